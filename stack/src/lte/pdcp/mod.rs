//! The packet data convergence protocol (TS 36.323), for either end of one radio bearer.
//!
//! An entity buffers nothing and has no timer: RLC delivers in order, so each PDU is made or opened
//! on the spot. There is no header compression, and no re-establishment.
//!
//! # The security mode procedure
//!
//! The command and its answer are integrity protected but not ciphered (TS 36.331 5.3.4). Neither
//! end knows that a message is protected before it has read it: the device learns the algorithm
//! from the command, and the cell may still get unprotected messages, SecurityModeFailure among
//! them. So each reads first and [verifies](Received::verify) afterwards.
//!
//! ```
//! use ecallbox_stack::lte::pdcp::Srb;
//! use ecallbox_stack::security::eps::{Eea, Eia, Kenb};
//! use ecallbox_types::Direction::{Downlink, Uplink};
//! use ecallbox_types::Secret;
//!
//! let kenb = Kenb(Secret([7; 32]));
//! let (integrity, cipher) = (kenb.rrc_integrity(Eia::Aes), kenb.rrc_cipher(Eea::Aes));
//! let (mut cell, mut device) = (Srb::new(1, Downlink), Srb::new(1, Uplink));
//!
//! cell.start_integrity(Downlink, integrity);
//! let command = cell.protect(b"command");
//!
//! device.open(command)?.verify(&integrity)?;
//! device.start_integrity(Uplink, integrity);
//! let complete = device.protect(b"complete");
//! device.secure(integrity, cipher);
//!
//! cell.open(complete)?.verify(&integrity)?;
//! cell.secure(integrity, cipher);
//! assert_eq!(device.open(cell.protect(b"secret"))?.message(), b"secret");
//! # Ok::<(), ecallbox_stack::lte::pdcp::PdcpError>(())
//! ```

mod count;
mod drb;
mod srb;
#[cfg(test)]
mod tests;

pub use drb::{Drb, DrbMode};
pub use srb::{Received, Srb};

use crate::security::eps::Eia;

/// Why a PDU was discarded. The entity is as it was before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PdcpError {
    /// It has no data.
    #[error("a PDCP PDU of {0} octets is too short")]
    Truncated(usize),
    /// The MAC-I is not that of the message: it was changed or replayed, or the keys differ.
    #[error("the {algorithm} integrity check failed on SRB{srb} at PDCP COUNT {count}")]
    Integrity {
        /// The algorithm of the check.
        algorithm: Eia,
        /// The bearer's identity.
        srb: u8,
        /// The COUNT that the sequence number stood for.
        count: u32,
    },
    /// Its sequence number lies behind that of the last packet delivered.
    #[error("PDCP SN {0} is a duplicate, or outside the reordering window")]
    Stale(u16),
}
