//! The `cubemend` command.

use std::env;
use std::process::ExitCode;

fn main() -> ExitCode {
    cubemend::cli::keep_freed_memory();
    if let Some((name, value)) = cubemend::cli::wanted_variable() {
        #[expect(unsafe_code, reason = "a driver reads only the environment")]
        // SAFETY: no other thread has started yet.
        unsafe {
            env::set_var(name, value);
        }
    }
    cubemend::cli::run(env::args_os()).into()
}
