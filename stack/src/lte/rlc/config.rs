//! What RRC configures (7.3 and 7.4), as one end sees it.

use std::time::Duration;

/// The mode of an entity, with its parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Config {
    /// UM.
    Unacknowledged(UmConfig),
    /// AM.
    Acknowledged(AmConfig),
}

/// sn-FieldLength.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SnLength {
    /// 5 bits.
    Five = 5,
    /// 10 bits.
    Ten = 10,
}

/// The parameters of unacknowledged mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UmConfig {
    /// In the PDUs that this end sends.
    pub send_sn: SnLength,
    /// In those that it receives.
    pub receive_sn: SnLength,
    /// t-Reordering.
    pub reordering: Duration,
}

/// The parameters of acknowledged mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AmConfig {
    /// t-PollRetransmit. Each expiry counts as a retransmission, so keep it above the peer's
    /// t-StatusProhibit and the round trip together.
    pub poll_retransmit: Duration,
    /// pollPDU; `None` is infinity.
    pub poll_pdus: Option<u32>,
    /// pollByte, in bytes; `None` is infinity.
    pub poll_bytes: Option<u32>,
    /// maxRetxThreshold.
    pub max_retransmissions: u8,
    /// t-Reordering.
    pub reordering: Duration,
    /// t-StatusProhibit.
    pub status_prohibit: Duration,
}

impl AmConfig {
    /// The default of SRB1 and SRB2 (TS 36.331 9.2.1).
    pub const SRB: Self = Self {
        poll_retransmit: Duration::from_millis(45),
        poll_pdus: None,
        poll_bytes: None,
        max_retransmissions: 4,
        reordering: Duration::from_millis(35),
        status_prohibit: Duration::ZERO,
    };
}
