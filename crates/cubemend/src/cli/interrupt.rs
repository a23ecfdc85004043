//! Ctrl-C, and a scheduler's request to end.

use std::process;
use std::sync::LazyLock;

use crate::Cancel;

/// The exit status that a shell reports for Ctrl-C.
pub const STATUS: u8 = 130;

/// A switch that the first signal throws. A second one ends the process at once.
pub fn on_ctrl_c() -> Cancel {
    static SWITCH: LazyLock<Cancel> = LazyLock::new(|| {
        let cancel = Cancel::new();
        let switch = cancel.clone();
        // This fails where a signal is ignored or handled already, as under `nohup`, and that must
        // stay so. A run that is killed outright can be resumed all the same.
        let _ = ctrlc::try_set_handler(move || match switch.is_cancelled() {
            true => process::exit(STATUS.into()),
            false => switch.cancel(),
        });
        cancel
    });
    SWITCH.clone()
}
