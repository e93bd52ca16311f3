//! The uplink: the device's transmitter and the cell's receiver for PRACH, PUCCH and PUSCH.
//!
//! Both work on one subframe at a time, at the bandwidth's standard sample rate.

mod config;
mod control;
mod error;
mod front_end;
mod measurements;
mod prach;
mod pucch;
mod pusch;
mod receiver;
mod reference;
mod sc_fdma;
mod transmitter;

pub use config::{Config, PrachConfig, PucchConfig, ReferenceConfig};
pub use control::Control;
pub use error::UplinkError;
pub use measurements::Measurements;
pub use prach::Preamble;
pub use pucch::{Pucch, PucchFormat, PucchReport};
pub use pusch::{Expected, PUSCH_BLOCK_COUNTS, Pusch, PuschReport};
pub use receiver::Receiver;
pub use transmitter::{Request, Transmitter};

/// The subcarriers of a resource block.
const BLOCK: usize = 12;
/// The SC-FDMA symbols of a slot.
const SLOT_SYMBOLS: usize = 7;
/// The SC-FDMA symbols of a subframe.
const SYMBOLS: usize = 2 * SLOT_SYMBOLS;
const SUBCARRIER_HZ: f32 = 15_000.0;
