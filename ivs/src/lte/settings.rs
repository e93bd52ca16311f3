//! The ways in which commercial LTE devices differ.

use ecallbox_stack::nas::{Apn, PdnType};

/// What the module remembers of LTE when it is first switched on. With all but `Fresh`, that is a
/// GUTI and a key which the network never gave, so its first message has a MAC that cannot be checked.
/// An eCall-only module remembers nothing (TS 24.301 annex C).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum History {
    /// Nothing: it attaches by its IMSI.
    #[default]
    Fresh,
    /// It attaches by that GUTI. On GSM it has a TMSI and a key from another location area.
    Detached,
    /// It believes itself attached in another tracking area, and begins with an update. On GSM it
    /// is as `Detached`.
    AttachedElsewhere,
    /// It believes itself attached in the first cell's area, and begins with a service request.
    AttachedHere,
}

/// When the module names the APN of its attach.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum EsmInformation {
    /// In the request, with its configuration options. A module with an APN withholds it all the same
    /// (TS 24.301 6.5.1.2).
    #[default]
    InRequest,
    /// It sets the ESM information transfer flag. Its configuration options are in the request alone.
    Withheld,
    /// The same, but its response repeats the options.
    WithheldWithOptions,
}

/// For which technologies the module lists security algorithms, which decides how many octets the
/// network must replay.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SecurityCapabilities {
    /// LTE: 2 octets.
    Eps,
    /// LTE and UMTS: 4 octets.
    Umts,
    /// LTE, UMTS and GPRS: 5 octets.
    #[default]
    Gprs,
}

/// How the module behaves on LTE.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LteSettings {
    /// Whether it attaches for the circuit domain too. Default true.
    pub combined: bool,
    /// Whether it leaves LTE if a combined attach gives it neither the circuit domain nor IMS voice.
    /// Default true.
    pub(crate) voice_centric: bool,
    /// Whether it gets the IMS PDN and registers there if the network offers IMS voice. Default true.
    pub registers_in_ims: bool,
    /// What it remembers. Default nothing.
    pub history: History,
    /// The APN of its attach. Default none, which leaves the choice to the network.
    pub apn: Option<Apn>,
    /// When it names that.
    pub esm_information: EsmInformation,
    /// What it asks for on every PDN. Default IPv4v6.
    pub pdn_type: PdnType,
    /// Default all three technologies.
    pub security_capabilities: SecurityCapabilities,
    /// Zeros fill its radio capabilities to this length, 32 kB at most. Default 0.
    pub radio_capability_bytes: usize,
}

impl Default for LteSettings {
    fn default() -> Self {
        Self {
            combined: true,
            voice_centric: true,
            registers_in_ims: true,
            history: History::default(),
            apn: None,
            esm_information: EsmInformation::default(),
            pdn_type: PdnType::Ipv4v6,
            security_capabilities: SecurityCapabilities::default(),
            radio_capability_bytes: 0,
        }
    }
}
