//! What the targets of the two cells share.

use std::fmt::Display;
use std::hash::{DefaultHasher, Hasher};
use std::sync::LazyLock;

use ecallbox_types::{AirTime, Secret};

/// A key that changes with any mutation, so that it is no use to the fuzzer to see a RES or a MAC
/// being compared.
pub fn key_for<const N: usize>(input: &[u8]) -> Secret<N> {
    let mut hasher = DefaultHasher::new();
    hasher.write(input);
    let hash = hasher.finish().to_le_bytes();
    Secret(std::array::from_fn(|index| hash[index % hash.len()].wrapping_add(index as u8)))
}

/// Puts an event into words, and prints them if `ECALLBOX_EVENTS` is set.
pub fn tell(time: AirTime, event: &(impl Display + serde::Serialize)) {
    static PRINTS: LazyLock<bool> = LazyLock::new(|| std::env::var_os("ECALLBOX_EVENTS").is_some());
    ecallbox_fuzz::describe(event);
    let words = event.to_string();
    if *PRINTS {
        eprintln!("{:.3}  {words}", time.as_secs_f64());
    }
}
