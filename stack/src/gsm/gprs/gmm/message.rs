//! The header of a GMM or SM message (TS 24.007 11.2.3), and the answers of TS 24.008 clause 8.

use std::fmt;

use ecallbox_types::Direction;
use serde::ser::Error;
use serde::{Serialize, Serializer};
use serde_json::json;

use super::{Gmm, Sm, TransactionId};
use crate::ie::table::BodyError;
use crate::ie::{Ignored, Reader, Writer};

const GMM: u8 = 8;
const SM: u8 = 10;

/// What a message's first octet says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    /// GPRS mobility management.
    Gmm,
    /// Session management.
    Sm(TransactionId),
}

impl Protocol {
    /// Splits a message into its protocol and what follows.
    fn read(bytes: &[u8]) -> Result<(Self, &[u8]), DecodeError> {
        let (&first, after) = bytes.split_first().ok_or(DecodeError::TooShort)?;
        match first & 0xf {
            GMM if first == GMM => Ok((Self::Gmm, after)),
            GMM => Err(DecodeError::Skipped),
            SM => TransactionId::read(first, after)
                .map(|(id, after)| (Self::Sm(id), after))
                .ok_or(DecodeError::InvalidTransaction),
            discriminator => Err(DecodeError::UnknownProtocol { discriminator }),
        }
    }

    fn to_octets(self) -> Vec<u8> {
        match self {
            Self::Gmm => vec![GMM],
            Self::Sm(id) => id.to_octets(SM),
        }
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Gmm => "GMM",
            Self::Sm(_) => "SM",
        })
    }
}

/// What LLC carries on SAPI 1. It serialises as `{"message": name, "fields": {...}}`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    /// GPRS mobility management.
    Gmm(Gmm),
    /// Session management.
    Sm(TransactionId, Sm),
}

impl Message {
    /// Whether a layer 3 message that begins with these octets belongs to GMM or SM.
    pub fn claims(bytes: &[u8]) -> bool {
        bytes.first().is_some_and(|first| matches!(first & 0xf, GMM | SM))
    }

    /// Reads a message.
    pub fn decode(bytes: &[u8], direction: Direction) -> Result<Self, DecodeError> {
        Self::read(bytes, direction).map(|(message, _)| message)
    }

    /// As [`Self::decode`], with what is faulty in the message's optional part.
    pub fn read(bytes: &[u8], direction: Direction) -> Result<(Self, Vec<Ignored>), DecodeError> {
        let (protocol, after) = Protocol::read(bytes)?;
        let (&message_type, body) = after.split_first().ok_or(DecodeError::TooShort)?;
        let reader = &mut Reader::new(body);
        match protocol {
            Protocol::Gmm => Gmm::read(message_type, direction, reader).map(Self::Gmm),
            Protocol::Sm(id) => {
                reader.long_lengths = true;
                Sm::read(message_type, direction, reader).map(|sm| Self::Sm(id, sm))
            }
        }
        .map(|message| (message, reader.ignored()))
        .map_err(|error| match error {
            BodyError::UnknownType => DecodeError::UnknownMessageType { protocol, message_type },
            BodyError::Invalid { message, field } => {
                DecodeError::InvalidMandatoryInformation { protocol, message, field }
            }
        })
    }

    /// The information field of a UI frame.
    pub fn encode(&self) -> Vec<u8> {
        let mut body = Writer::default();
        let (protocol, row, ()) = match self {
            Self::Gmm(gmm) => (Protocol::Gmm, gmm.row(), gmm.write(&mut body)),
            Self::Sm(id, sm) => (Protocol::Sm(*id), sm.row(), sm.write(&mut body)),
        };
        [protocol.to_octets(), vec![row.message_type], body.bytes].concat()
    }

    /// The standard's name for it, as "ATTACH REQUEST".
    pub fn name(&self) -> &'static str {
        match self {
            Self::Gmm(gmm) => gmm.name(),
            Self::Sm(_, sm) => sm.name(),
        }
    }
}

impl From<Gmm> for Message {
    fn from(message: Gmm) -> Self {
        Self::Gmm(message)
    }
}

impl Serialize for Message {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serde_json::Map::new();
        let body = match self {
            Self::Gmm(gmm) => serde_json::to_value(gmm),
            Self::Sm(id, sm) => {
                fields.insert("transaction".into(), json!(id));
                serde_json::to_value(sm)
            }
        };
        if let serde_json::Value::Object(body) = body.map_err(S::Error::custom)? {
            fields.extend(body);
        }
        json!({"message": self.name(), "fields": fields}).serialize(serializer)
    }
}

/// Why octets are no message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// It is to be ignored (8.2).
    #[error("too short to hold a protocol discriminator and a message type")]
    TooShort,
    /// It is to be ignored (10.3.1).
    #[error("the skip indicator, the high half of the first octet, is not 0")]
    Skipped,
    /// It is to be ignored (8.3.2).
    #[error("the transaction identifier's extension octet is missing or malformed")]
    InvalidTransaction,
    /// It is to be ignored (TS 24.007 11.2.3.1.1).
    #[error("unknown protocol {discriminator}; known are GMM (8) and SM (10)")]
    UnknownProtocol {
        /// The low half of the first octet.
        discriminator: u8,
    },
    /// Cause 97 (8.4).
    #[error("{protocol} message type {message_type:#04x} is unknown, or goes the other way")]
    UnknownMessageType {
        /// Its protocol and transaction.
        protocol: Protocol,
        /// Its type.
        message_type: u8,
    },
    /// Cause 96 (8.5).
    #[error("invalid mandatory information in {message}: {field} is missing or malformed")]
    InvalidMandatoryInformation {
        /// Its protocol and transaction.
        protocol: Protocol,
        /// Its name.
        message: &'static str,
        /// The first field that could not be read.
        field: &'static str,
    },
}

impl DecodeError {
    /// What the receiver sends back: a status message, the reject of a request (4.7.3.1.6,
    /// 4.7.5.1.6, 8.5.5), or the accept of a deactivation. A broken status message gets none, lest
    /// two ends loop.
    pub fn answer(&self) -> Option<Message> {
        let (protocol, code, name) = match *self {
            Self::UnknownMessageType { protocol, .. } => (protocol, 97, ""),
            Self::InvalidMandatoryInformation { protocol, message, .. } => (protocol, 96, message),
            _ => return None,
        };
        let Protocol::Sm(id) = protocol else {
            let (cause, t3302, t3346) = (code.into(), None, None);
            return Some(Message::Gmm(match name {
                "GMM STATUS" => return None,
                "ATTACH REQUEST" => Gmm::AttachReject { cause, t3302, t3346 },
                "ROUTING AREA UPDATE REQUEST" => {
                    Gmm::RoutingAreaUpdateReject { cause, force_to_standby: false, t3302, t3346 }
                }
                _ => Gmm::Status { cause },
            }));
        };
        let cause = code.into();
        let answer = match name {
            "SM STATUS" => return None,
            "ACTIVATE PDP CONTEXT REQUEST" => {
                Sm::ActivatePdpContextReject { cause, pco: None, back_off: None, reattempt: None }
            }
            "ACTIVATE SECONDARY PDP CONTEXT REQUEST" => {
                Sm::ActivateSecondaryPdpContextReject { cause }
            }
            "DEACTIVATE PDP CONTEXT REQUEST" => Sm::DeactivatePdpContextAccept,
            _ => Sm::Status { cause },
        };
        Some(Message::Sm(id.reply(), answer))
    }
}
