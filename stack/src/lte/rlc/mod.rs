//! Radio link control (TS 36.322), for either end of one logical channel. The channels of
//! transparent mode need no entity.
//!
//! The layer above queues SDUs. In each subframe the MAC [advances](Rlc::advance) the timers, asks
//! what is [pending](Rlc::pending), and [builds](Rlc::build) PDUs for as long as it gets any. The
//! [events](Rlc::poll_event) are taken after every call that is given a time.
//!
//! ```
//! use ecallbox_stack::lte::rlc::{AmConfig, Config, Event, Rlc};
//! use ecallbox_types::AirTime;
//!
//! let config = Config::Acknowledged(AmConfig::SRB);
//! let (mut cell, mut device, now) = (Rlc::new(config), Rlc::new(config), AirTime::ZERO);
//! let id = cell.send(vec![7; 100])?;
//! while let Some(pdu) = cell.build(now, 40) {
//!     device.receive(now, pdu)?;
//! }
//! assert_eq!(device.poll_event(), Some(Event::Sdu(vec![7; 100])));
//! cell.receive(now, device.build(now, 40).unwrap())?;
//! assert_eq!(cell.poll_event(), Some(Event::Delivered(id)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Bounds
//!
//! | What | At most |
//! | --- | --- |
//! | An SDU, either way | [`MAX_SDU`]; a longer one that arrives is dropped |
//! | SDUs that wait to be sent | 256 KiB, and 1,024 of them |
//! | PDUs that wait for an acknowledgement, or for a gap to fill | 512 each |
//! | A PDU | 12 KiB of data, in 1,024 elements and 64 separate segments |
//! | Events that were not taken | no PDU is accepted while they hold 1 MiB |
//!
//! Each SDU is an allocation of its own; the buffers of PDUs are used again. The 16-bit sequence
//! number and the 15-bit length indicator of later releases are not served.

mod am;
mod config;
mod entity;
mod field;
mod pdu;
mod ranges;
mod sdus;
#[cfg(test)]
mod tests;
mod um;
mod window;

pub use config::{AmConfig, Config, SnLength, UmConfig};
pub use entity::Rlc;

/// The longest SDU: twice the capabilities of the most talkative devices.
pub const MAX_SDU: usize = 32 * 1024;

/// Names an SDU that was queued. Later ones are greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SduId(u64);

/// What an entity tells the layers above, in the order in which it happened.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A whole SDU has arrived.
    Sdu(Vec<u8>),
    /// The peer has acknowledged this SDU and all before it. Acknowledged mode only.
    Delivered(SduId),
    /// A PDU was repeated `max_retransmissions` times in vain: the radio link has failed. This is
    /// told once, and the entity goes on trying.
    MaxRetransmissions,
}

/// Why an SDU was not queued.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SendError {
    /// It is empty, or longer than [`MAX_SDU`].
    #[error("an RLC SDU has 1 to {MAX_SDU} octets, not {0}")]
    Size(usize),
    /// Too much waits already.
    #[error("the RLC transmission buffer is full")]
    Full,
}

/// Why a PDU was discarded (5.5.1). The entity carries on. A duplicate is no error.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PduError {
    /// It ends inside its header, or has no data.
    #[error("the RLC PDU is cut short")]
    Truncated,
    /// A length indicator is 0, or they leave nothing for the last element.
    #[error("the RLC length indicators do not fit the data")]
    LengthIndicator,
    /// It is a control PDU, but no STATUS PDU.
    #[error("RLC control PDU type {0} is reserved")]
    ReservedControl(u8),
    /// It is beyond the bounds on a PDU.
    #[error("the RLC PDU is too long or in too many pieces")]
    TooLarge,
    /// It disagrees with an earlier segment on where their PDU ends.
    #[error("segments of RLC PDU {0} disagree on its length")]
    InconsistentSegment(u16),
    /// It acknowledges what was never sent, or a later report has overtaken it.
    #[error("ACK_SN {0} is outside the RLC transmitting window")]
    AckOutsideWindow(u16),
    /// The layer above has not taken its events.
    #[error("received RLC SDUs have not been taken")]
    Backlog,
}
