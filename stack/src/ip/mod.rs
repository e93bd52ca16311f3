//! The user plane's far end: a gateway inside the process, which forwards nothing anywhere.
//!
//! It gives each PDN its addresses and answers echo requests, router and neighbour solicitations
//! and DNS, and hands on what is for the IMS. All else is unreachable.
//! [`device`] has the few packets of the other side.
//! A [`Host`] gives either side UDP, TCP and ESP.
//!
//! ```
//! use ecallbox_stack::ip::{Gateway, device};
//! use ecallbox_stack::nas::PdnType;
//! use ecallbox_types::AirTime;
//!
//! let mut gateway = Gateway::new();
//! let (pdn, addresses) = gateway.open(PdnType::Ipv4v6)?;
//! let source = addresses.ipv4.unwrap().into();
//! gateway.uplink(AirTime::ZERO, pdn, &device::echo_request(source, 1, 1400))?;
//! let (to, reply) = gateway.poll_downlink().unwrap();
//! assert_eq!((to, device::echo_reply(&reply)), (pdn, Some(1)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Bounds
//!
//! | What | At most |
//! | --- | --- |
//! | PDNs | 253 |
//! | Datagrams being reassembled | 4 a PDN, each of 64 kB in 128 fragments, for 60 s |
//! | Packets that wait for the downlink, or for the IMS | 1,024 each |
//! | Unreachable messages | 50 a second and PDN |
//! | Echo requests awaiting a reply | the last 16 of each PDN |
//! | Echo replies that were not taken | the last 256 |
//! | A host's security agreements | 16; the oldest makes room |
//! | A host's TCP connections | 16; an unused one makes room, or else one in clear, the stalest first |
//! | Octets that wait for a TCP connection | 128 kB, for 32 s with no answer |
//! | A host's packets and events that were not taken | 1,024 each |

mod addresses;
pub mod device;
mod dns;
mod esp;
mod flow;
mod gateway;
mod host;
mod icmp;
mod packet;
mod reassembly;
mod service;
mod tcp;
#[cfg(test)]
mod tests;

pub use addresses::Addresses;
pub use esp::{Agreement, Cipher, End, Integrity};
pub use flow::Flow;
pub(crate) use gateway::EchoReply;
pub use gateway::{Gateway, PdnId};
pub use host::{AgreementId, Host, HostEvent, Path, Transport};

/// Why there is no PDN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum OpenError {
    /// The type is none of IPv4, IPv6 and IPv4v6.
    #[error("the gateway serves only IPv4 and IPv6")]
    NotIp,
    /// Every address is in use.
    #[error("the gateway has no address left")]
    Exhausted,
}

/// Why a packet was dropped without an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Dropped {
    /// Its PDN has been closed.
    #[error("the PDN is closed")]
    Closed,
    /// It breaks its protocol, as the text says.
    #[error("malformed packet: {0}")]
    Malformed(&'static str),
    /// It comes from an address that its PDN was not given.
    #[error("the source address {0} does not belong to the PDN")]
    Spoofed(std::net::IpAddr),
    /// ESP refuses it, as the text says.
    #[error("ESP packet refused: {0}")]
    Esp(&'static str),
    /// A host has no use for this IP protocol.
    #[error("IP protocol {0} is not served")]
    Unserved(u8),
}

/// Why a [`Host`] did not send.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SendError {
    /// The addresses are of different versions, or one is no host's.
    #[error("the two addresses have no route between them")]
    NoRoute,
    /// The path's security agreement is gone.
    #[error("the security agreement has ended")]
    NoAgreement,
    /// No UDP datagram holds so much.
    #[error("the data is too long for a datagram")]
    TooLong,
    /// Too much waits already.
    #[error("the send queue is full")]
    Full,
}
