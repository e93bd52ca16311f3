//! What passes between the core and a cell, after the manner of S1 (TS 36.413).

use std::fmt;

use ecallbox_types::lte::{STmsi, Tai};
use ecallbox_types::{AirTime, Imsi};
use serde::Serialize;

use super::Event;
use crate::nas::BearerId;
use crate::security::eps::{Eea, Eia, Kenb};

/// Tells RRC connections apart. The cell chooses it, and gives no two connections the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct ConnectionId(pub u64);

impl fmt::Display for ConnectionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// What a cell tells the core about a connection.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Indication {
    /// The connection begins.
    Initial {
        /// The message in RRCConnectionSetupComplete.
        nas: Vec<u8>,
        /// The cell's tracking area.
        tai: Tai,
        /// The identity in RRCConnectionRequest, unless that was a random value.
        s_tmsi: Option<STmsi>,
        /// Whether the establishment cause is emergency.
        emergency: bool,
    },
    /// A later message.
    Nas(Vec<u8>),
    /// [`Order::SetUpContext`] is carried out, with all its bearers but those reported as failed.
    ContextSetUp,
    /// [`Order::SetUpContext`] cannot be carried out. The core will release the connection.
    ContextFailed,
    /// [`Order::SetUpBearer`] is carried out.
    BearerSetUp(BearerId),
    /// A bearer that was ordered cannot be set up.
    BearerFailed(BearerId),
    /// An IP packet.
    Packet(BearerId, Vec<u8>),
    /// The connection is over.
    Released(ConnectionEnd),
}

/// Why a connection is over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConnectionEnd {
    /// The cell released it for want of traffic.
    Inactivity,
    /// The device is lost.
    RadioLinkFailure,
    /// The core, or whoever steers the cell, asked for it.
    AsAsked,
}

/// A bearer, as much as a cell must know of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RadioBearer {
    /// Its EPS bearer identity.
    pub id: BearerId,
    /// Its QoS class.
    pub qci: u8,
}

/// What the core asks of a cell for a connection. The cell carries orders out in turn, so that NAS
/// messages reach the device in their order, and before a release.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Order {
    /// Send a message.
    Nas(Vec<u8>),
    /// Start security, then set up SRB2 and bearers. It comes once in a connection at most.
    SetUpContext {
        /// The root of the access stratum's keys.
        kenb: Kenb,
        /// The ciphering algorithm, which the device has.
        eea: Eea,
        /// The integrity algorithm, which the device has. Null only if it is not authenticated.
        eia: Eia,
        /// At least one.
        bearers: Vec<RadioBearer>,
        /// A message for the reconfiguration to carry.
        nas: Option<Vec<u8>>,
    },
    /// Add a bearer to a context that is set up.
    SetUpBearer {
        /// Which.
        bearer: RadioBearer,
        /// A message for the reconfiguration to carry.
        nas: Vec<u8>,
    },
    /// Take bearers away. The core awaits no answer.
    ReleaseBearers {
        /// Which.
        bearers: Vec<BearerId>,
        /// A message for the reconfiguration to carry.
        nas: Option<Vec<u8>>,
    },
    /// Send an IP packet.
    Packet(BearerId, Vec<u8>),
    /// End the connection. The core has forgotten it already.
    Release(ReleaseCause),
}

/// Why the core ends a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ReleaseCause {
    /// It has no more use.
    Normal,
    /// The device is to be redirected to GSM for a call.
    CsFallback,
}

/// The part of the core that looks for a device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    /// Data or signalling waits.
    Packet,
    /// A call on GSM waits.
    Circuit,
}

/// The name by which a device is paged.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PagingIdentity {
    /// That of a device which is attached.
    STmsi(STmsi),
    /// That of one which the core does not know to be. In the packet domain, it attaches anew.
    Imsi(Imsi),
}

/// A paging record, to be sent once.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Page {
    /// Whom it names.
    pub identity: PagingIdentity,
    /// What chooses the paging occasion. With none, UE_ID is 0 (TS 36.304 7.1).
    pub imsi: Option<Imsi>,
    /// Who looks for the device.
    pub domain: Domain,
}

/// What leaves the core.
#[derive(Clone, Debug, PartialEq)]
#[allow(clippy::large_enum_variant, reason = "outputs are few, and are taken at once")]
pub enum Output {
    /// For the cell that has this connection.
    Order(ConnectionId, Order),
    /// For every cell.
    Page(Page),
    /// For whoever watches, with its time.
    Event(AirTime, Event),
}
