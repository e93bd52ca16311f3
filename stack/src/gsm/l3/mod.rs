//! GSM layer 3 messages: radio resources (TS 44.018), mobility management and call control
//! (TS 24.008). A codec for both directions, with no state.
//!
//! ```
//! use ecallbox_stack::gsm::l3::{Cc, EmergencyCategory, Message};
//! use ecallbox_types::Direction;
//!
//! let message = Message::decode(&[0x03, 0x4e, 0x2e, 0x01, 0x20], Direction::Uplink)?;
//! let Message::Cc(transaction, Cc::EmergencySetup { category, .. }) = message else { panic!() };
//! assert_eq!(category, Some(EmergencyCategory::MANUAL_ECALL));
//!
//! let answer = Message::Cc(transaction.reply(), Cc::Alerting { progress: None });
//! assert_eq!(answer.encode(), [0x83, 0x01]);
//! # Ok::<(), ecallbox_stack::gsm::l3::DecodeError>(())
//! ```

mod access;
mod bit_string;
mod cc;
mod cc_elements;
mod cell;
mod error;
mod frequency_list;
mod message;
mod mm;
mod network_information;
mod rr;
mod rr_elements;
mod rr_multirate;
mod rr_redirection;

pub use access::{AccessCause, RequestReference};
pub use cc::{CallState, Cause, CauseLocation, CauseValue, Cc, Progress, ProgressDescription};
pub use cc_elements::{
    BearerCapability, Codec, CodecSystem, EmergencyCategory, NumberType, PhoneNumber, RadioChannel,
    SpeechVersion, SupportedCodecs, TransferCapability,
};
pub use cell::{
    CcchConfiguration, CellOptions, CellSelection, ControlChannel, PagingBlock, RachControl,
    UplinkDtx,
};
pub use error::DecodeError;
pub use frequency_list::FrequencyList;
pub use message::{Message, Protocol, TransactionId, send_sequence};
pub use mm::{IdentityType, Mm, RejectCause, ServiceType, UpdateType};
pub use network_information::{NetworkName, NetworkTime, TimeZone};
pub use rr::Rr;
pub use rr_elements::{
    ChannelDescription, ChannelModeCode, ChannelNeeded, CipherMode, NeighbourReport, PageMode,
    Rejection, RrCause, SuspensionCause,
};
pub use rr_multirate::MultiRate;
pub use rr_redirection::{EutraTarget, Redirection};

pub use crate::ie::{Classmark1, Classmark2, KeySequence, MobileIdentity, RevisionLevel};

#[cfg(test)]
mod tests;
