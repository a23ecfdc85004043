//! The `cubemend` command.

use std::env;
use std::process::ExitCode;

fn main() -> ExitCode {
    keep_freed_memory();
    if let Some((name, value)) = cubemend::cli::wanted_variable() {
        #[expect(unsafe_code, reason = "a driver reads only the environment")]
        // SAFETY: no other thread has started yet.
        unsafe {
            env::set_var(name, value);
        }
    }
    cubemend::cli::run(env::args_os()).into()
}

/// Lets each tile have the buffers of the last. glibc would give them back to the kernel, which then
/// has to fault in and clear every page again. With one heap, any thread can reuse what another
/// has freed, so the peak is lower too.
fn keep_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    for (setting, value) in
        [(libc::M_ARENA_MAX, 1), (libc::M_MMAP_MAX, 0), (libc::M_TRIM_THRESHOLD, -1)]
    {
        #[expect(unsafe_code, reason = "glibc has no other way to be told")]
        // SAFETY: it takes plain numbers, and no other thread has started yet.
        unsafe {
            libc::mallopt(setting, value);
        }
    }
}
