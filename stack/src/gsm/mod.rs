//! The GSM stack.

pub mod gprs;
pub mod l3;
pub mod lapdm;
pub mod network;

/// In symbols. A mobile may be half a symbol off at best; the rest keeps the advance from hunting.
const TOLERATED_DELAY: f32 = 0.75;

/// What fills a block. In CSN.1, L is a bit equal to it and H the opposite (TS 24.007 B.1.2.2).
const PADDING: u8 = 0x2b;
