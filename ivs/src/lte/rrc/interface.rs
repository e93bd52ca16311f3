//! What NAS gives radio resource control, and what that tells it.

use ecallbox_stack::lte::rrc::{CnDomain, EstablishmentCause, PagingIdentity, RegisteredMme};
use ecallbox_stack::nas::BearerId;
use ecallbox_stack::security::eps::Kenb;
use ecallbox_types::Plmn;
use ecallbox_types::lte::STmsi;

use crate::lte::LteCell;

/// What NAS gives to have a connection made.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::lte) struct Request {
    pub(in crate::lte) cause: EstablishmentCause,
    pub(in crate::lte) plmn: Plmn,
    pub(in crate::lte) s_tmsi: Option<STmsi>,
    pub(in crate::lte) registered_mme: Option<RegisteredMme>,
    pub(in crate::lte) nas: Vec<u8>,
}

/// What NAS gives for the access stratum's security.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::lte) struct Root {
    pub(in crate::lte) key: Kenb,
    /// Whether the null integrity algorithm may be used.
    pub(in crate::lte) unauthenticated: bool,
}

/// How a connection, or the attempt at one, has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::lte) enum Ending {
    /// The NAS message was not sent: the cell has gone, or has said to wait.
    Withheld,
    /// The cell did not answer, or the connection was given up.
    Aborted,
    Released,
    /// The device is to find another MME.
    LoadBalancing,
    /// "RRC connection failure".
    Failure,
}

#[derive(Debug, PartialEq, Eq)]
pub(in crate::lte) enum Event {
    Camped(Option<LteCell>),
    Paged(PagingIdentity, CnDomain),
    Connected,
    Nas(Vec<u8>),
    /// All NAS messages so far have reached the cell.
    Delivered,
    /// After a reconfiguration: the EPS bearers that have a radio bearer, and those that lost theirs.
    Bearers {
        carried: Vec<BearerId>,
        released: Vec<BearerId>,
    },
    Packet(BearerId, Vec<u8>),
    Ended(Ending),
}
