//! A message as it is on the air, with its security header (TS 24.301 9.1, 9.3.1).

use ecallbox_types::{Direction, hex};
use serde::{Serialize, Serializer};
use serde_json::json;

use super::message::{EMM, SERVICE_REQUEST};
use super::{BearerId, DecodeError, Emm, Message};
use crate::Ignored;

/// How a message is protected.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Protection {
    /// A MAC alone, as on the first message of a connection.
    Integrity = 1,
    /// A MAC and ciphering.
    IntegrityAndCiphering = 2,
    /// That of SECURITY MODE COMMAND.
    IntegrityWithNewContext = 3,
    /// That of SECURITY MODE COMPLETE.
    IntegrityAndCipheringWithNewContext = 4,
}

impl Protection {
    /// Whether the ciphering algorithm is applied, be it the null one.
    pub fn is_ciphered(self) -> bool {
        matches!(self, Self::IntegrityAndCiphering | Self::IntegrityAndCipheringWithNewContext)
    }
}

/// What stands before a protected message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct SecurityHeader {
    /// The security header type.
    pub protection: Protection,
    /// The message authentication code.
    #[serde(serialize_with = "hex::serialize")]
    pub mac: [u8; 4],
    /// The low octet of the NAS COUNT.
    pub sequence: u8,
}

/// The octets that RRC carries, taken apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pdu<'a> {
    /// None on a plain message, and on SERVICE REQUEST, which protects itself.
    pub header: Option<SecurityHeader>,
    /// The message, ciphered if the header says so.
    pub payload: &'a [u8],
}

impl<'a> Pdu<'a> {
    /// Takes the security header off, if there is one.
    pub fn parse(octets: &'a [u8]) -> Result<Self, DecodeError> {
        let (first, after) = octets.split_first().ok_or(DecodeError::TooShort)?;
        let protection = match (first & 0xf == EMM, first >> 4) {
            (false, _) | (_, 0 | SERVICE_REQUEST..) => {
                return Ok(Self { header: None, payload: octets });
            }
            (_, 1) => Protection::Integrity,
            (_, 2) => Protection::IntegrityAndCiphering,
            (_, 3) => Protection::IntegrityWithNewContext,
            (_, 4) => Protection::IntegrityAndCipheringWithNewContext,
            (_, header_type) => return Err(DecodeError::SecurityHeader { header_type }),
        };
        match after.split_first_chunk::<5>() {
            Some((&[mac @ .., sequence], payload @ [_, _, ..])) => {
                Ok(Self { header: Some(SecurityHeader { protection, mac, sequence }), payload })
            }
            _ => Err(DecodeError::TooShort),
        }
    }

    /// The octets that RRC carries.
    pub(crate) fn encode(&self) -> Vec<u8> {
        let Some(SecurityHeader { protection, mac, sequence }) = self.header else {
            return self.payload.into();
        };
        [&[(protection as u8) << 4 | EMM][..], &mac, &[sequence], self.payload].concat()
    }

    /// The message as far as it can be read with no key; `None` if it is ciphered. The header does
    /// not tell the null algorithm from another, so a payload marked as ciphered counts as plain if
    /// it is well formed to its last octet.
    pub fn peek(&self, direction: Direction) -> Result<Option<Message>, DecodeError> {
        Ok(self.read(direction)?.map(|(message, _)| message))
    }

    fn read(&self, direction: Direction) -> Result<Option<(Message, Vec<Ignored>)>, DecodeError> {
        let read = Message::read(self.payload, direction);
        if !self.header.is_some_and(|header| header.protection.is_ciphered()) {
            return read.map(Some);
        }
        Ok(read.ok().filter(|(message, ignored)| {
            let plausible = match message {
                Message::Emm(_) => true,
                Message::Esm(esm) => {
                    esm.bearer == BearerId::NONE || BearerId::ASSIGNED.contains(&esm.bearer.0)
                }
                Message::ServiceRequest(_) => false,
            };
            plausible && !ignored.iter().any(|fault| matches!(fault, Ignored::CutShort(_)))
        }))
    }
}

/// What can be told of a message with no key. It serialises as a [`Message`] does, with the security
/// header as the field `security`, and with `ignored` if there is any.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// The security header, if there is one.
    pub header: Option<SecurityHeader>,
    /// `None` if it is ciphered.
    pub message: Option<Message>,
    /// What is faulty in its optional part, and in that of the ESM message that it holds.
    pub ignored: Vec<Ignored>,
}

impl Explanation {
    /// Reads octets as they are on the air.
    pub fn new(octets: &[u8], direction: Direction) -> Result<Self, DecodeError> {
        let pdu = Pdu::parse(octets)?;
        let (message, ignored) = pdu.read(direction)?.unzip();
        let mut ignored = ignored.unwrap_or_default();
        if let Some(Message::Emm(
            Emm::AttachRequest { esm, .. }
            | Emm::AttachAccept { esm, .. }
            | Emm::AttachComplete { esm }
            | Emm::AttachReject { esm: Some(esm), .. },
        )) = &message
        {
            ignored.extend(Message::read(&esm.0, direction).into_iter().flat_map(|read| read.1));
        }
        Ok(Self { header: pdu.header, message, ignored })
    }

    /// The standard's name for the message, or for any that is protected.
    pub fn name(&self) -> &'static str {
        self.message.as_ref().map_or("SECURITY PROTECTED NAS MESSAGE", Message::name)
    }
}

impl Serialize for Explanation {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serde_json::Map::new();
        if let Some(header) = self.header {
            let mut security = json!(header);
            security["ciphered"] = json!(self.message.is_none());
            security["note"] = json!(match (&self.message, header.protection.is_ciphered()) {
                (None, _) => "the message is ciphered, and cannot be read without its key",
                (Some(_), true) => "readable, so the algorithm is EEA0; the MAC is not checked",
                (Some(_), false) => "the MAC is not checked",
            });
            fields.insert("security".into(), security);
        }
        fields.extend(self.message.iter().flat_map(Message::fields));
        if !self.ignored.is_empty() {
            fields.insert("ignored".into(), self.ignored.iter().map(ToString::to_string).collect());
        }
        json!({"message": self.name(), "fields": fields}).serialize(serializer)
    }
}
