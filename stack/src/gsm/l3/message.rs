//! A message's header (TS 24.007 11.2.3), and the way to its protocol's table.

use std::fmt;

use ecallbox_types::{Direction, hex};
use serde::ser::Error;
use serde::{Serialize, Serializer};
use serde_json::json;

use super::{Cc, DecodeError, Mm, Rr};
use crate::gsm::PADDING;
use crate::ie::table::BodyError;
use crate::ie::{Ignored, Reader, Writer};

const CC: u8 = 3;
const MM: u8 = 5;
const RR: u8 = 6;
const SS: u8 = 11;

/// The transaction identifier value that announces an extension octet.
const EXTENDED: u8 = 7;

/// The system information of TS 44.018 table 10.4.1 that [`Rr`] does not read.
const OTHER_SYSTEM_INFORMATION: [(u8, &str); 21] = {
    macro_rules! named {
        ($($code:literal $name:literal)+) => { [$(($code, concat!("SYSTEM INFORMATION TYPE ", $name))),+] };
    }
    named!(
        0x02 "2bis" 0x03 "2ter" 0x07 "2quater" 0x45 "2n" 0x05 "5bis" 0x06 "5ter" 0x1f "7" 0x18 "8"
        0x04 "9" 0x00 "13" 0x44 "13alt" 0x01 "14" 0x43 "15" 0x3d "16" 0x3e "17" 0x40 "18" 0x41 "19"
        0x42 "20" 0x46 "21" 0x47 "22" 0x4f "23"
    )
};

/// Which call a message belongs to (TS 24.007 11.2.3.1.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct TransactionId {
    /// 0 to 6. From 7 to 127 it takes an extension octet, and a call must be refused with cause 81.
    pub value: u8,
    /// The TI flag: the message goes to the side that began the call.
    pub to_originator: bool,
}

impl TransactionId {
    /// As the side that begins a call sends it.
    pub fn originate(value: u8) -> Self {
        Self { value, to_originator: false }
    }

    /// As the other side sends it.
    pub fn reply(self) -> Self {
        Self { to_originator: !self.to_originator, ..self }
    }

    /// Whether it takes an extension octet.
    pub fn is_extended(self) -> bool {
        self.value >= EXTENDED
    }

    /// That in a message's `first` octet, and what follows it; `None` if its extension is faulty.
    pub(in crate::gsm) fn read(first: u8, after: &[u8]) -> Option<(Self, &[u8])> {
        let (value, after) = match (first >> 4 & 7, after) {
            (EXTENDED, [octet @ 0x87..=0xff, after @ ..]) => (octet & 0x7f, after),
            (EXTENDED, _) => return None,
            plain => plain,
        };
        Some((Self { value, to_originator: first & 0x80 != 0 }, after))
    }

    /// The start of a message of the protocol with this `discriminator`.
    pub(in crate::gsm) fn to_octets(self, discriminator: u8) -> Vec<u8> {
        let first = u8::from(self.to_originator) << 7 | self.value.min(EXTENDED) << 4;
        let extension = self.is_extended().then_some(0x80 | self.value);
        [first | discriminator].into_iter().chain(extension).collect()
    }
}

/// What a message's first octet says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Protocol {
    /// Radio resource management.
    Rr,
    /// Mobility management.
    Mm,
    /// Call control.
    Cc(TransactionId),
}

impl Protocol {
    /// Splits a message into its protocol and what follows.
    fn read(bytes: &[u8]) -> Result<(Self, &[u8]), DecodeError> {
        let (&first, after) = bytes.split_first().ok_or(DecodeError::TooShort)?;
        match first & 0xf {
            RR => Ok((Self::Rr, after)),
            MM => Ok((Self::Mm, after)),
            CC => TransactionId::read(first, after)
                .map(|(id, after)| (Self::Cc(id), after))
                .ok_or(DecodeError::ExtendedTransaction),
            discriminator => Err(DecodeError::UnknownProtocol { discriminator }),
        }
    }

    fn to_octets(self) -> Vec<u8> {
        match self {
            Self::Rr => vec![RR],
            Self::Mm => vec![MM],
            Self::Cc(id) => id.to_octets(CC),
        }
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Rr => "RR",
            Self::Mm => "MM",
            Self::Cc(_) => "CC",
        })
    }
}

/// A layer 3 message. It serialises as `{"message": name, "fields": {...}}`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Message {
    /// Radio resource management.
    Rr(Rr),
    /// Mobility management.
    Mm(Mm),
    /// Call control.
    Cc(TransactionId, Cc),
    /// System information that is recognised but not read.
    OtherSystemInformation {
        /// The standard's name for it.
        name: &'static str,
        /// The message as it came.
        octets: Vec<u8>,
    },
}

impl Message {
    /// Reads a message. One of the BCCH or CCCH, and system information on the SACCH, may come with
    /// its L2 pseudo length or without.
    pub fn decode(bytes: &[u8], direction: Direction) -> Result<Self, DecodeError> {
        Self::read(bytes, direction).map(|(message, _)| message)
    }

    /// As [`Self::decode`], with what is faulty in the message's optional part.
    pub fn read(bytes: &[u8], direction: Direction) -> Result<(Self, Vec<Ignored>), DecodeError> {
        // No protocol whose discriminator looks like a pseudo length has a message type 6.
        let (pseudo_length, message) = match (direction, bytes) {
            (Direction::Downlink, &[first, RR, _, ..]) if first & 3 == 1 => {
                (usize::from(first >> 2), &bytes[1..])
            }
            _ => (bytes.len(), bytes),
        };
        let (protocol, after) = Protocol::read(message)?;
        let (&octet, body) = after.split_first().ok_or(DecodeError::TooShort)?;
        let numbered = direction == Direction::Uplink && protocol != Protocol::Rr;
        let message_type = if numbered { octet & 0x3f } else { octet };

        // In a mobile's first message the skip indicator may choose a PLMN (TS 24.008 10.3.1).
        match (protocol, direction, message_type) {
            (Protocol::Rr, Direction::Uplink, 0x27)
            | (Protocol::Mm, Direction::Uplink, 0x01 | 0x08 | 0x24 | 0x28) => {}
            (Protocol::Rr | Protocol::Mm, ..) if message[0] >> 4 != 0 => {
                return Err(DecodeError::Skipped);
            }
            // Only a setup is answered (TS 24.008 8.3.1).
            (Protocol::Cc(id), ..) if id.is_extended() && !matches!(message_type, 0x05 | 0x0e) => {
                return Err(DecodeError::ExtendedTransaction);
            }
            _ => {}
        }
        if (protocol, direction) == (Protocol::Rr, Direction::Downlink)
            && let Some(&(_, name)) = OTHER_SYSTEM_INFORMATION.iter().find(|row| row.0 == octet)
        {
            return Ok((Self::OtherSystemInformation { name, octets: bytes.into() }, Vec::new()));
        }

        let reader = &mut Reader::new(body);
        reader.tagged_end = pseudo_length.saturating_sub(message.len() - body.len());
        match protocol {
            Protocol::Rr => Rr::read(message_type, direction, reader).map(Self::Rr),
            Protocol::Mm => Mm::read(message_type, direction, reader).map(Self::Mm),
            Protocol::Cc(id) => {
                Cc::read(message_type, direction, reader).map(|cc| Self::Cc(id, cc))
            }
        }
        .map(|message| (message, reader.ignored()))
        .map_err(|error| match error {
            BodyError::UnknownType => DecodeError::UnknownMessageType { protocol, message_type },
            BodyError::Invalid { message, field } => {
                DecodeError::InvalidMandatoryInformation { protocol, message_type, message, field }
            }
        })
    }

    /// The octets that layer 2 carries. A message of the BCCH or CCCH is a whole block of 23, and
    /// SI 5 and 6 are the 19 that follow the address and control fields; both begin with the L2
    /// pseudo length and end in rest octets.
    pub fn encode(&self) -> Vec<u8> {
        self.encode_numbered(0)
    }

    /// As [`Self::encode`], for a mobile: MM and CC messages carry N(SD) = `sequence` mod 4.
    pub fn encode_numbered(&self, sequence: u8) -> Vec<u8> {
        let mut body = Writer::default();
        let (protocol, row, ()) = match self {
            Self::Rr(rr) => (Protocol::Rr, rr.row(), rr.write(&mut body)),
            Self::Mm(mm) => (Protocol::Mm, mm.row(), mm.write(&mut body)),
            Self::Cc(id, cc) => (Protocol::Cc(*id), cc.row(), cc.write(&mut body)),
            Self::OtherSystemInformation { octets, .. } => return octets.clone(),
        };
        let mut bytes = protocol.to_octets();
        bytes.push(row.message_type | if protocol == Protocol::Rr { 0 } else { sequence << 6 });
        bytes.extend(body.bytes);
        if let Some(size) = row.way.padded_size() {
            bytes.insert(0, (bytes.len() as u8) << 2 | 1);
            bytes.extend(body.rest);
            bytes.resize(size, PADDING);
        }
        bytes
    }

    /// The standard's name for it, as "LOCATION UPDATING REQUEST".
    pub fn name(&self) -> &'static str {
        match self {
            Self::Rr(rr) => rr.name(),
            Self::Mm(mm) => mm.name(),
            Self::Cc(_, cc) => cc.name(),
            Self::OtherSystemInformation { name, .. } => name,
        }
    }
}

/// N(SD) of an uplink message, if its protocol numbers them (TS 24.007 11.2.3.2.3). MM, CC and SS
/// share one count: modulo 4 in a cell that sets MSCR, otherwise modulo 2.
pub fn send_sequence(bytes: &[u8]) -> Option<u8> {
    let first = bytes.first()?;
    let extended = first & 0xf != MM && first >> 4 & 7 == EXTENDED;
    let message_type = bytes.get(1 + usize::from(extended))?;
    matches!(first & 0xf, MM | CC | SS).then_some(message_type >> 6)
}

impl From<Rr> for Message {
    fn from(message: Rr) -> Self {
        Self::Rr(message)
    }
}

impl From<Mm> for Message {
    fn from(message: Mm) -> Self {
        Self::Mm(message)
    }
}

impl Serialize for Message {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serde_json::Map::new();
        let body = match self {
            Self::Rr(rr) => serde_json::to_value(rr),
            Self::Mm(mm) => serde_json::to_value(mm),
            Self::Cc(id, cc) => {
                fields.insert("transaction".into(), json!(id));
                serde_json::to_value(cc)
            }
            Self::OtherSystemInformation { octets, .. } => {
                Ok(json!({"octets": hex::encode(octets)}))
            }
        };
        if let serde_json::Value::Object(body) = body.map_err(S::Error::custom)? {
            fields.extend(body);
        }
        json!({"message": self.name(), "fields": fields}).serialize(serializer)
    }
}
