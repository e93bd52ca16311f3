//! What the client is given, and what it tells.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ecallbox_types::{Imei, Imsi, Plmn};

/// Who the module is.
#[derive(Clone, Debug)]
pub(crate) struct Identity {
    /// `None` without a card.
    pub(crate) imsi: Option<Imsi>,
    pub(crate) imei: Imei,
}

/// The serving cell, for P-Access-Network-Info.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Location {
    pub(crate) plmn: Plmn,
    pub(crate) tac: u16,
    /// 28 bits.
    pub(crate) cell_identity: u32,
}

/// A PDN.
#[derive(Clone, Debug)]
pub(crate) struct Access {
    pub(crate) ipv4: Option<Ipv4Addr>,
    /// The global address, once a router has advertised the prefix.
    pub(crate) ipv6: Option<Ipv6Addr>,
    pub(crate) p_cscfs: Vec<IpAddr>,
    pub(crate) location: Location,
}

/// Why a call was not started.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NoCall {
    /// There is one already.
    Busy,
    /// An ordinary call needs an ordinary registration.
    NotRegistered,
    /// The destination is neither a number nor a URI.
    BadDestination,
}

/// A final response that refuses a call or a registration.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Rejection {
    /// 408 if nothing came (RFC 3261 8.1.3.1), and 401 if the challenge could not be answered.
    pub(crate) status: u16,
    /// A 486, 600 or 603 says that the MSD was received (TS 24.229 5.1.6.11.2).
    pub(crate) msd_acknowledged: bool,
    /// The XML body has the type `emergency`. In a 380 to a registered client it counts only if
    /// P-Asserted-Identity is the last entry of the registration's Path (5.1.3.1).
    pub(crate) emergency: bool,
    /// It also has the action `anonymous-emergencycall` (5.1.6.2).
    pub(crate) anonymous_emergency_call: bool,
    /// The emergency service URN in Contact, such as `urn:service:sos.police`.
    pub(crate) service_urn: Option<String>,
}

/// Why a call is over.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum CallEnd {
    /// By `hang_up`.
    Local,
    /// By the network's BYE or CANCEL.
    Remote,
    Rejected(Rejection),
    /// No 18x or final response came in time (5.1.6.8.1).
    EmergRequestExpired,
    NoVoiceBearer,
    RtpTimeout,
    /// The network broke a rule, which an [`Event::Complaint`] has named.
    Protocol,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Event {
    /// Also after each re-registration.
    Registered,
    /// The client is not registered, and does not try again by itself.
    RegistrationFailed(Rejection),
    /// By `deregister`, by the network, or because an emergency registration ran out.
    Deregistered,
    /// The far end is being alerted.
    Ringing,
    /// A call waits for `answer`.
    Incoming {
        from: String,
    },
    Connected {
        msd_acknowledged: bool,
    },
    /// Answer with `send_msd`.
    MsdRequested,
    /// Comes once for each call that was started or announced.
    Ended(CallEnd),
    /// What the network did wrong, with the clause.
    Complaint(String),
}
