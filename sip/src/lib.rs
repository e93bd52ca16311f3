//! SIP, SDP and the bodies of IMS and eCall, for both ends. Nothing here does I/O or reads a clock.

mod describe;
mod dialog;
pub mod digest;
pub mod ecall;
mod header;
pub mod ims_xml;
mod message;
mod multipart;
mod params;
mod parse;
pub mod reginfo;
pub mod sdp;
pub mod security;
mod stream;
mod tokens;
mod transaction;
mod uri;
mod xml;

pub use dialog::Dialog;
pub use header::{CSeq, Headers, MediaType, NameAddr, RAck, Via};
use message::StartLine;
pub use message::{Message, Method};
pub use multipart::Part;
pub use params::Params;
pub use parse::{MAX_HEADERS, MAX_MESSAGE, ParseError, Problem};
pub use stream::{Frame, Framer};
pub use tokens::Tokens;
pub use transaction::{MAX_TRANSACTIONS, Peer, Timeout, Transactions};
pub use uri::{HostPort, SipUri, Uri};

/// A header value or a body that breaks its grammar.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("malformed {what}: {detail}")]
pub struct Malformed {
    /// What was being read.
    pub what: &'static str,
    /// The offending text, shortened, or what is missing.
    pub detail: String,
}

impl Malformed {
    fn new(what: &'static str, detail: impl std::fmt::Display) -> Self {
        let detail = detail.to_string();
        let printable = detail.chars().map(|c| if c.is_control() { '?' } else { c });
        Self { what, detail: printable.take(120).collect() }
    }
}
