//! The elements that say what a call is for and whom (TS 24.008 10.5.4).

use std::fmt;

use serde::{Serialize, Serializer};

use crate::ie::{Value, codes, pack_digits, unpack_digits};

codes! {
    /// Radio channel requirement (table 10.5.102). A network always sends `FullRateOnly`.
    pub enum RadioChannel {
        FullRateOnly = 1,
        HalfRatePreferred = 2,
        FullRatePreferred = 3,
    }

    /// Information transfer capability (table 10.5.102), with the coding standard and transfer mode
    /// above it: all named values are GSM-coded circuits.
    pub enum TransferCapability {
        Speech = 0,
        UnrestrictedDigital = 1,
        Audio = 2,
        Facsimile = 3,
    }

    /// Speech version indication (table 10.5.103).
    pub enum SpeechVersion {
        FullRate = 0,
        HalfRate = 1,
        EnhancedFullRate = 2,
        FullRateAmr = 4,
        HalfRateAmr = 5,
        OctalFullRateAmrWb = 6,
        OctalHalfRateAmrWb = 7,
        FullRateAmrWb = 8,
        OctalHalfRateAmr = 11,
    }

    /// The radio technology that a codec list is for (TS 26.103 6.1).
    pub enum CodecSystem {
        Gsm = 0,
        Umts = 4,
    }

    /// A codec, by its place in the bit map of TS 26.103 6.2.
    pub enum Codec {
        GsmFr = 0,
        GsmHr = 1,
        GsmEfr = 2,
        FrAmr = 3,
        HrAmr = 4,
        UmtsAmr = 5,
        UmtsAmr2 = 6,
        TdmaEfr = 7,
        PdcEfr = 8,
        FrAmrWb = 9,
        UmtsAmrWb = 10,
        OhrAmr = 11,
        OfrAmrWb = 12,
        OhrAmrWb = 13,
    }

    /// Type of number (table 10.5.118).
    pub enum NumberType {
        Unknown = 0,
        International = 1,
        National = 2,
        NetworkSpecific = 3,
        ShortCode = 4,
    }
}

/// Splits off the octets up to the first whose extension bit ends the group.
fn split_group(octets: &[u8]) -> (&[u8], &[u8]) {
    octets.split_at(
        octets.iter().position(|octet| octet & 0x80 != 0).map_or(octets.len(), |at| at + 1),
    )
}

/// Bearer capability (10.5.4.5), less the octets that describe data calls.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct BearerCapability {
    /// The channels that the mobile has.
    pub radio_channel: RadioChannel,
    /// What the call carries.
    pub transfer_capability: TransferCapability,
    /// The best liked first. If empty, version 1 at the rates of `radio_channel`.
    pub speech_versions: Vec<SpeechVersion>,
}

impl BearerCapability {
    /// Full-rate speech: `a0`, which is also all that a network says of a speech call.
    pub const SPEECH: Self = Self {
        radio_channel: RadioChannel::FullRateOnly,
        transfer_capability: TransferCapability::Speech,
        speech_versions: Vec::new(),
    };

    /// Whether the call is for speech.
    pub fn is_speech(&self) -> bool {
        self.transfer_capability == TransferCapability::Speech
    }
}

impl Value for BearerCapability {
    fn from_octets(octets: &[u8]) -> Option<Self> {
        let (first, extensions) = split_group(octets).0.split_first()?;
        let versions = extensions.iter().filter(|octet| *octet & 0x40 == 0);
        Some(Self {
            radio_channel: (first >> 5 & 3).into(),
            transfer_capability: (first & 0x1f).into(),
            speech_versions: versions.map(|octet| (octet & 0xf).into()).collect(),
        })
    }

    fn to_octets(&self) -> Vec<u8> {
        let first =
            (u8::from(self.radio_channel) & 3) << 5 | u8::from(self.transfer_capability) & 0x1f;
        let mut octets = vec![first];
        octets.extend(self.speech_versions.iter().map(|version| u8::from(*version) & 0xf));
        octets[self.speech_versions.len()] |= 0x80;
        octets
    }
}

/// One entry of the supported codec list (10.5.4.32).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct SupportedCodecs {
    /// The radio technology.
    pub system: CodecSystem,
    /// The codecs that the mobile has for it.
    pub codecs: Vec<Codec>,
}

/// As many entries as fit the element when each is written with its whole bit map.
const MOST_CODEC_SYSTEMS: usize = u8::MAX as usize / 4;

impl Value for Vec<SupportedCodecs> {
    fn from_octets(mut octets: &[u8]) -> Option<Self> {
        let mut list = Self::new();
        while let [system, length, after @ ..] = octets {
            let map;
            (map, octets) = after.split_at_checked((*length).into())?;
            let has =
                |n: &u8| map.get(usize::from(n / 8)).is_some_and(|octet| octet >> (n % 8) & 1 == 1);
            let codecs = (0..16).filter(has).map(Codec::from).collect();
            list.push(SupportedCodecs { system: (*system).into(), codecs });
        }
        list.truncate(MOST_CODEC_SYSTEMS);
        Some(list)
    }

    fn to_octets(&self) -> Vec<u8> {
        let entry = |entry: &SupportedCodecs| {
            let bits = entry.codecs.iter().map(|codec| 1u16.unbounded_shl(u8::from(*codec).into()));
            let [low, high] = bits.fold(0, |map, bit| map | bit).to_le_bytes();
            [entry.system.into(), 2, low, high]
        };
        self.iter().flat_map(entry).collect()
    }
}

/// Emergency service category (10.5.4.33): a bit for each service. It serialises as their names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct EmergencyCategory(pub u8);

impl EmergencyCategory {
    /// Bit 6 alone.
    pub const MANUAL_ECALL: Self = Self(0x20);
    /// Bit 7 alone.
    pub const AUTOMATIC_ECALL: Self = Self(0x40);

    /// Whether every bit of `other` is set.
    pub fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    fn names(self) -> impl Iterator<Item = &'static str> {
        const NAMES: [&str; 7] = [
            "police",
            "ambulance",
            "fire_brigade",
            "marine_guard",
            "mountain_rescue",
            "manual_ecall",
            "automatic_ecall",
        ];
        (0..).zip(NAMES).filter(move |(bit, _)| self.0 >> bit & 1 == 1).map(|(_, name)| name)
    }
}

impl Value for EmergencyCategory {
    fn from_octets(octets: &[u8]) -> Option<Self> {
        u8::from_octets(octets).map(Self)
    }

    fn to_octets(&self) -> Vec<u8> {
        vec![self.0]
    }
}

impl Serialize for EmergencyCategory {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.names())
    }
}

impl fmt::Display for EmergencyCategory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = self.names().collect::<Vec<_>>().join(", ").replace('_', " ");
        write!(f, "{} ({:#04x})", if names.is_empty() { "no service" } else { &names }, self.0)
    }
}

/// A called or calling party's BCD number (10.5.4.7, 10.5.4.9), sent in the E.164 plan.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct PhoneNumber {
    number_type: NumberType,
    digits: String,
}

impl PhoneNumber {
    /// From 1 to 80 of `0-9 * # a b c`, after a `+` if international; `None` for anything else.
    pub fn new(text: &str) -> Option<Self> {
        let (number_type, digits) = match text.strip_prefix('+') {
            Some(digits) => (NumberType::International, digits),
            None => (NumberType::Unknown, text),
        };
        let valid = (1..=80).contains(&digits.len())
            && unpack_digits(&pack_digits(None, digits), 0) == digits;
        valid.then(|| Self { number_type, digits: digits.into() })
    }
}

impl Value for PhoneNumber {
    fn from_octets(octets: &[u8]) -> Option<Self> {
        let (header, digits) = split_group(octets);
        let number_type = (header.first()? >> 4 & 7).into();
        Some(Self { number_type, digits: unpack_digits(digits, 0) })
    }

    fn to_octets(&self) -> Vec<u8> {
        [vec![0x81 | u8::from(self.number_type) << 4], pack_digits(None, &self.digits)].concat()
    }
}

impl fmt::Display for PhoneNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plus = if self.number_type == NumberType::International { "+" } else { "" };
        write!(f, "{plus}{}", self.digits)
    }
}
