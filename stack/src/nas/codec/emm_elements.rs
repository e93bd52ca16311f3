//! The elements of EPS mobility management that have a structure (TS 24.301 9.9.2, 9.9.3).

use std::fmt;

use ecallbox_types::lte::{STmsi, Tai};
use ecallbox_types::{Imei, Imsi, Plmn};
use serde::{Serialize, Serializer};

use super::BearerId;
use crate::gsm::l3::EmergencyCategory;
use crate::ie::{
    Bits, Format, Lv, MobileIdentity, Not, Reader, V, Value, Writer, codes, pack_digits, record,
    unpack_digits, wrappers,
};

/// NAS key set identifier (9.9.3.21): 0 to 6 name a native key, and 8 to 14 a mapped one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct KeySetId(pub u8);

impl KeySetId {
    /// The device holds no key.
    pub const NO_KEY: Self = Self(7);
}

wrappers!(KeySetId);

/// The types of identity of 9.9.3.12.
const IMSI: u8 = 1;
const IMEI: u8 = 3;
const GUTI: u8 = 6;
/// IMEI has another number in TS 24.008 10.5.1.4, whose digits are laid out alike.
const GSM_IMEI: u8 = 2;

/// A globally unique temporary identity (TS 23.003 2.8).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Guti {
    /// The network that gave it.
    pub plmn: Plmn,
    /// The pool of the MME that gave it.
    pub mme_group: u16,
    /// The rest of it.
    #[serde(flatten)]
    pub s_tmsi: STmsi,
}

impl Value for Guti {
    fn from_octets(octets: &[u8]) -> Option<Self> {
        let reader = &mut Reader::new(octets);
        Bits(1, 3, 1).read(reader).filter(|kind: &u8| *kind == GUTI)?;
        Some(Self {
            plmn: V(3).read(reader)?,
            mme_group: V(2).read(reader)?,
            s_tmsi: STmsi { mme_code: V(1).read(reader)?, m_tmsi: V(4).read(reader)? },
        })
    }

    fn to_octets(&self) -> Vec<u8> {
        let Self { plmn, mme_group, s_tmsi: STmsi { mme_code, m_tmsi } } = *self;
        let (group, m_tmsi) = (mme_group.to_be_bytes(), m_tmsi.to_be_bytes());
        [&[0xf0 | GUTI][..], &plmn.octets(), &group, &[mme_code], &m_tmsi].concat()
    }
}

impl fmt::Display for Guti {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let STmsi { mme_code, m_tmsi } = self.s_tmsi;
        write!(f, "{}-{:04x}-{mme_code:02x}-{m_tmsi:08x}", self.plmn, self.mme_group)
    }
}

/// EPS mobile identity (9.9.3.12).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum EpsIdentity {
    /// The subscriber.
    Imsi(Imsi),
    /// The device, for an emergency attach with no valid card.
    Imei(Imei),
    /// The subscriber's temporary identity.
    Guti(Guti),
}

fn with_type(mut octets: Vec<u8>, kind: u8) -> Vec<u8> {
    octets[0] = octets[0] & !7 | kind;
    octets
}

impl Value for EpsIdentity {
    fn from_octets(octets: &[u8]) -> Option<Self> {
        let kind = match octets.first()? & 7 {
            IMSI => IMSI,
            IMEI => GSM_IMEI,
            _ => return Guti::from_octets(octets).map(Self::Guti),
        };
        match MobileIdentity::from_octets(&with_type(octets.into(), kind))? {
            MobileIdentity::Imsi(imsi) => Some(Self::Imsi(imsi)),
            MobileIdentity::Imei(imei) => Some(Self::Imei(imei)),
            _ => None,
        }
    }

    fn to_octets(&self) -> Vec<u8> {
        match self {
            Self::Imsi(imsi) => MobileIdentity::Imsi(imsi.clone()).to_octets(),
            Self::Imei(imei) => with_type(MobileIdentity::Imei(imei.clone()).to_octets(), IMEI),
            Self::Guti(guti) => guti.to_octets(),
        }
    }
}

/// Tracking area identity list (9.9.3.33): from 1 to 16 areas.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct TaiList(pub Vec<Tai>);

impl TaiList {
    /// Any beyond so many are neither read nor written.
    pub(crate) const MOST: usize = 16;
}

impl Value for TaiList {
    fn from_octets(octets: &[u8]) -> Option<Self> {
        let reader = &mut Reader::new(octets);
        let mut tais = Vec::new();
        while tais.is_empty() || (tais.len() < Self::MOST && !reader.rest().is_empty()) {
            let header: u8 = V(1).read(reader)?;
            let first: Tai = V(5).read(reader)?;
            for index in 0..=u16::from(header & 0x1f).min(15) {
                tais.push(match (header >> 5 & 3, index) {
                    (3, _) => return None,
                    (1, _) | (_, 0) => Tai { tac: first.tac.wrapping_add(index), ..first },
                    (0, _) => Tai { tac: V(2).read(reader)?, ..first },
                    _ => V(5).read(reader)?,
                });
            }
        }
        tais.truncate(Self::MOST);
        Some(Self(tais))
    }

    fn to_octets(&self) -> Vec<u8> {
        let mut octets = Vec::new();
        for part in self.0[..self.0.len().min(Self::MOST)].chunk_by(|a, b| a.plmn == b.plmn) {
            octets.push(part.len() as u8 - 1);
            octets.extend(part[0].plmn.octets());
            octets.extend(part.iter().flat_map(|tai| tai.tac.to_be_bytes()));
        }
        octets
    }
}

/// An entry of the emergency number list (TS 24.008 10.5.3.13).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct EmergencyNumber {
    /// The services that it reaches. The list has no room for the eCall bits.
    pub category: EmergencyCategory,
    /// What is dialled.
    pub digits: String,
}

impl Value for EmergencyNumber {
    fn from_octets(octets: &[u8]) -> Option<Self> {
        let (category, digits) = octets.split_first()?;
        let digits = Some(unpack_digits(digits, 0)).filter(|digits| !digits.is_empty())?;
        Some(Self { category: EmergencyCategory(category & 0x1f), digits })
    }

    fn to_octets(&self) -> Vec<u8> {
        [vec![self.category.0 & 0x1f], pack_digits(None, &self.digits)].concat()
    }
}

impl Value for Vec<EmergencyNumber> {
    fn from_octets(octets: &[u8]) -> Option<Self> {
        let reader = &mut Reader::new(octets);
        std::iter::from_fn(|| (!reader.rest().is_empty()).then(|| Lv.read(reader))).collect()
    }

    fn to_octets(&self) -> Vec<u8> {
        let mut writer = Writer::default();
        self.iter().for_each(|number| Lv.write(number, &mut writer));
        writer.bytes
    }
}

/// EPS bearer context status (9.9.2.1): the bearers that are not inactive. Collect it from their
/// identities.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BearerStatus(u16);

impl BearerStatus {
    /// Whether `bearer` is among them.
    pub fn contains(self, bearer: BearerId) -> bool {
        self.0.checked_shr(bearer.0.into()).is_some_and(|bits| bits & 1 == 1)
    }
}

impl FromIterator<BearerId> for BearerStatus {
    fn from_iter<I: IntoIterator<Item = BearerId>>(bearers: I) -> Self {
        let bits = bearers.into_iter().filter_map(|bearer| 1u16.checked_shl(bearer.0.into()));
        Self(bits.fold(0, |all, bit| all | bit))
    }
}

impl Value for BearerStatus {
    fn from_octets(octets: &[u8]) -> Option<Self> {
        octets.first_chunk().copied().map(u16::from_le_bytes).map(Self)
    }

    fn to_octets(&self) -> Vec<u8> {
        self.0.to_le_bytes().into()
    }
}

impl Serialize for BearerStatus {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq((0..16).map(BearerId).filter(|bearer| self.contains(*bearer)))
    }
}

codes! {
    /// Voice domain preference for E-UTRAN (TS 24.008 10.5.5.28).
    pub enum VoiceDomain {
        CsOnly = 0,
        ImsOnly = 1,
        CsPreferred = 2,
        ImsPreferred = 3,
    }
}

record! {
    /// Voice domain preference and UE's usage setting (TS 24.008 10.5.5.28).
    #[derive(Copy)]
    pub struct VoicePreference {
        /// It leaves a network that offers it no voice.
        voice_centric: bool = Not(Bits(1, 3, 3)),
        /// Where it wants its calls.
        domain: VoiceDomain = Bits(1, 2, 1),
    }

    /// EPS network feature support (9.9.3.12A), less the bits of later releases.
    #[derive(Copy, Default)]
    pub struct FeatureSupport {
        /// IMS voice over PS sessions.
        ims_voice: bool = Bits(1, 1, 1),
        /// Emergency bearer services.
        emergency_bearers: bool = Bits(1, 2, 2),
        /// Location services by way of the EPC.
        epc_location: bool = Bits(1, 3, 3),
        /// Location services by way of the CS domain: 0 unknown, 1 yes, 2 no.
        cs_location: u8 = Bits(1, 5, 4),
        /// EXTENDED SERVICE REQUEST may ask for packet services.
        extended_request_for_packets: bool = Bits(1, 6, 6),
    }
}
