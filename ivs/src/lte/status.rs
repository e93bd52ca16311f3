//! What the module shows of its LTE side.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ecallbox_stack::nas::{Apn, AttachType, BearerId, FeatureSupport};
use ecallbox_types::Plmn;
use ecallbox_types::lte::{Pci, Rnti};

/// What system information says of the cell that the module camps on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LteCell {
    /// Its physical identity.
    pub(crate) pci: Pci,
    pub(super) plmns: [Option<Plmn>; 6],
    /// Its tracking area code.
    pub(crate) tac: u16,
    /// ims-EmergencySupport-r9.
    pub ims_emergency: bool,
    /// eCallOverIMS-Support-r14.
    pub ecall_over_ims: bool,
    /// ac-BarringForEmergency.
    pub(crate) emergency_barred: bool,
}

/// What the radio link has cost since the module was switched on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LinkCounters {
    /// Random access preambles sent.
    pub preambles: u64,
    /// HARQ retransmissions sent.
    pub uplink_retransmissions: u64,
    /// HARQ retransmissions received.
    pub downlink_retransmissions: u64,
}

/// A connection to a packet data network.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pdn {
    /// Its default bearer, by which commands name it.
    pub bearer: BearerId,
    /// As the network named it.
    pub apn: Apn,
    /// Whether it is for emergency bearer services.
    pub emergency: bool,
    /// The module's IPv4 address.
    pub ipv4: Option<Ipv4Addr>,
    /// Its IPv6 address, once a router has advertised a prefix.
    pub ipv6: Option<Ipv6Addr>,
    /// The name servers in the network's configuration options.
    pub dns: Vec<IpAddr>,
    /// The P-CSCFs in them.
    pub p_cscf: Vec<IpAddr>,
    /// How many of the module's pings the gateway has answered.
    pub echo_replies: u64,
}

/// The module's LTE side.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LteStatus {
    /// The cell that it camps on.
    pub cell: Option<LteCell>,
    /// Its C-RNTI, while it is connected.
    pub rnti: Option<Rnti>,
    /// For what it is attached.
    pub attached: Option<AttachType>,
    /// What the network said that it supports.
    pub features: FeatureSupport,
    /// In the order in which they were made.
    pub pdns: Vec<Pdn>,
    /// What the radio link has cost.
    pub counters: LinkCounters,
}
