//! The bench file of ecallbox: the radio, the cells, the subscribers and what the module's maker
//! declares. Also names, hex and quantities, read as people write them.

mod bench;
mod control;
mod file;
mod names;
mod pasted;
mod preset;
mod units;

pub use bench::*;
pub use control::{Action, AtPort, Control, Method};
pub use file::BenchError;
pub use names::{find_name, suggest};
pub use pasted::parse_hex;
pub use preset::Preset;
pub use units::{format_duration, parse_duration, parse_frequency};
