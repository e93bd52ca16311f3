//! How long the cases wait, and the margin that they allow on a module's long timers.

use std::ops::RangeInclusive;
use std::time::Duration;

use ecallbox_types::AirTime;

/// For a module that stays off the air to start and find the cell.
pub(crate) const START_UP: Duration = Duration::from_secs(30);
/// For a module to ask for a channel or a connection, which may take it a change of cell.
pub(crate) const ACCESS_TIMEOUT: Duration = Duration::from_secs(120);
/// For a module that has lost its cell, or has none, to find another. It may search every band of
/// every technology that it has, and no standard limits that.
pub(crate) const SEARCH_TIMEOUT: Duration = Duration::from_secs(300);
/// For a device that has asked for one to come and say who it is.
pub(crate) const IDENTIFYING: Duration = Duration::from_secs(4);
/// For the next message of a procedure. It outlasts the network's own timers, which say more.
pub(crate) const MESSAGE_TIMEOUT: Duration = Duration::from_secs(35);

const MARGIN: f64 = 0.05;

pub(crate) fn minutes(duration: Duration) -> String {
    format!("{:.1} min", duration.as_secs_f64() / 60.0)
}

/// When a timer that starts at `start` may expire.
pub(crate) fn window(start: AirTime, timer: Duration) -> RangeInclusive<AirTime> {
    start + timer.mul_f64(1.0 - MARGIN)..=start + timer.mul_f64(1.0 + MARGIN)
}
