//! The ways in which real IMS clients differ, as options of the virtual module.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// What Security-Client offers (TS 33.203 annex H).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum IpsecOffer {
    /// No security agreement.
    None,
    /// HMAC-MD5-96 without encryption.
    Md5Null,
    /// HMAC-SHA-1-96 without encryption.
    Sha1Null,
    /// HMAC-MD5-96 with AES-CBC.
    Md5Aes,
    /// HMAC-SHA-1-96 with AES-CBC.
    Sha1Aes,
    /// Both HMACs with 3DES, AES-CBC and no encryption. The registration fails if the network
    /// prefers 3DES.
    SixPairs,
}

/// The digest's quality of protection, where the network offers it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum DigestQop {
    /// None, whatever is offered.
    None,
    /// `auth`.
    Auth,
    /// `auth-int`.
    AuthInt,
}

/// What carries requests.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum SipTransport {
    /// UDP, but TCP above 1300 bytes (RFC 3261 18.1.1).
    BySize,
    /// UDP, in fragments if need be.
    Udp,
    /// TCP.
    Tcp,
}

/// The IMS client's options. The defaults ask the most of the network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ImsSettings {
    /// What it offers to protect SIP with.
    pub ipsec: IpsecOffer,
    /// Its offers have `prot=esp`, which is the default.
    pub names_prot: bool,
    /// Its offers have `mod=trans`, which is the default.
    pub names_mod: bool,
    /// How it answers a challenge.
    pub qop: DigestQop,
    /// Each REGISTER has a new From tag.
    pub changes_from_tag: bool,
    /// What carries its requests.
    pub transport: SipTransport,
    /// It uses IPv6 where the PDN has both versions.
    pub prefers_ipv6: bool,
    /// It uses preconditions (RFC 3312).
    pub preconditions: bool,
    /// It offers AMR octet-aligned, and otherwise bandwidth-efficient.
    pub octet_align: bool,
    /// It offers and accepts AMR-WB as well as AMR.
    pub amr_wb: bool,
    /// It hangs up after so long with neither RTP nor RTCP.
    pub rtp_timeout: Option<Duration>,
    /// It hangs up so long after the SDP answer if it has no QCI 1 bearer.
    pub voice_bearer_timeout: Option<Duration>,
    /// It de-registers 30 s after a NOTIFY that does not show its registration.
    pub leaves_after_wrong_notify: bool,
    /// It subscribes only if P-Associated-URI has a tel URI, and then to that.
    pub subscribes_to_tel_uri: bool,
    /// Whether its requests have fields that ask nothing of the network, such as User-Agent.
    pub optional_headers: bool,
    /// The emerg-reg timer (TS 24.229 table 7.8.1).
    pub emerg_reg: Duration,
    /// The emerg-request timer.
    pub emerg_request: Duration,
}

impl Default for ImsSettings {
    fn default() -> Self {
        Self {
            ipsec: IpsecOffer::SixPairs,
            names_prot: false,
            names_mod: false,
            qop: DigestQop::AuthInt,
            changes_from_tag: true,
            transport: SipTransport::BySize,
            prefers_ipv6: true,
            preconditions: true,
            octet_align: false,
            amr_wb: true,
            rtp_timeout: Some(Duration::from_secs(10)),
            voice_bearer_timeout: Some(Duration::from_secs(8)),
            leaves_after_wrong_notify: true,
            subscribes_to_tel_uri: true,
            optional_headers: false,
            emerg_reg: Duration::from_secs(10),
            emerg_request: Duration::from_secs(15),
        }
    }
}
