//! What a line reports, as values, as text and as JSON.

use std::fmt;
use std::time::Duration;

use ecallbox_types::hex;
use serde::{Serialize, Serializer};
use serde_json::json;

use crate::inband::{Feedback, PsapEvent, PsapFailure, ReceivedMsd};
use crate::msd::{Msd, MsdError};

/// How an MSD came.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Via {
    /// Through the in-band modem.
    Inband,
    /// In an INVITE or an INFO.
    Sip,
}

/// What arrived as an MSD, kept even if it is none.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Delivery {
    /// How it came.
    pub via: Via,
    /// As received, but for `bits_reversed`.
    pub bytes: Vec<u8>,
    /// Whether each byte came least significant bit first, and has been turned round.
    pub bits_reversed: bool,
    /// What the bytes say.
    pub msd: Result<Msd, MsdError>,
    /// From the start of its transmission until it was decoded. In SIP: from the request for it,
    /// or zero if there was none.
    pub transfer_time: Duration,
}

impl Delivery {
    /// What the body of a SIP message holds.
    pub fn by_sip(bytes: Vec<u8>, transfer_time: Duration) -> Self {
        Self { via: Via::Sip, msd: Msd::decode(&bytes), bytes, bits_reversed: false, transfer_time }
    }
}

impl Serialize for Delivery {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let msd = self.msd.as_ref().ok();
        json!({
            "via": self.via,
            "hex": hex::encode(&self.bytes),
            "bits_reversed": self.bits_reversed,
            "vin": msd.map(|msd| msd.vin.to_string()),
            "msd": msd,
            "error": self.msd.as_ref().err().map(MsdError::to_string),
            "transfer_time_s": self.transfer_time.as_secs_f64(),
        })
        .serialize(serializer)
    }
}

impl fmt::Display for Delivery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let seconds = self.transfer_time.as_secs_f64();
        match self.via {
            Via::Inband => write!(f, "MSD received in-band in {seconds:.2} s")?,
            Via::Sip => f.write_str("MSD received by SIP")?,
        }
        if self.bits_reversed {
            f.write_str(", with each byte's least significant bit first")?;
        }
        let content = match &self.msd {
            Ok(msd) => msd.to_string(),
            Err(error) => format!("invalid MSD: {error}\n{}", hex::encode(&self.bytes)),
        };
        content.lines().try_for_each(|line| write!(f, "\n  {line}"))
    }
}

impl From<ReceivedMsd> for Delivery {
    fn from(received: ReceivedMsd) -> Self {
        Self {
            via: Via::Inband,
            bytes: received.bytes.to_vec(),
            bits_reversed: received.bits_reversed,
            msd: Msd::decode(&received.bytes),
            transfer_time: received.transfer_time,
        }
    }
}

/// What happened on a line.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Event {
    /// The modem heard or did something.
    Inband {
        /// What.
        #[serde(rename = "detail", serialize_with = "as_text")]
        modem: PsapEvent,
    },
    /// An MSD has arrived.
    Msd(Box<Delivery>),
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Inband { modem } => modem.fmt(f),
            Self::Msd(delivery) => delivery.fmt(f),
        }
    }
}

fn as_text<S: Serializer>(event: &PsapEvent, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(event)
}

impl fmt::Display for PsapEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lower = |value: &dyn fmt::Debug| format!("{value:?}").to_lowercase();
        match self {
            Self::SendHeard { .. } => f.write_str("SEND heard"),
            Self::Sent(Feedback::Start) => f.write_str("START sent"),
            Self::Sent(Feedback::Nack) => f.write_str("NACK sent"),
            Self::Sent(Feedback::Ack) => f.write_str("ACK sent"),
            Self::Sent(Feedback::HigherLayerAck(ack)) => {
                write!(f, "higher-layer ACK {:04b} sent", ack.bits())
            }
            Self::UplinkSync { modulation, polarity } => {
                write!(
                    f,
                    "MSD begins: {} modulation, {} polarity",
                    lower(modulation),
                    lower(polarity)
                )
            }
            Self::DataHeard { redundancy_version, field, .. } => {
                write!(f, "field {} of redundancy version {redundancy_version} heard", field + 1)
            }
            Self::Slipped { samples } => write!(f, "the uplink slipped by {samples} samples"),
            Self::Msd(_) => f.write_str("MSD decoded"),
            Self::UplinkStopped { .. } => f.write_str("the vehicle has stopped sending"),
            Self::Restarted(cause) => write!(f, "asking again ({cause:?})"),
            Self::Finished => f.write_str("transfer complete"),
            Self::GaveUp(PsapFailure::NoUplink) => f.write_str("gave up: the vehicle never sent"),
            Self::GaveUp(PsapFailure::NotDecoded) => f.write_str("gave up: nothing decoded"),
        }
    }
}
