//! What a device says that it can do (TS 36.331 6.3.6).

use ecallbox_rrc_asn1::{self as asn1, DecodeError, EncodeError, Pdu};
use ecallbox_types::hex;
use serde::{Serialize, Serializer};
use serde_json::json;

use super::map::*;

/// A radio access technology.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Rat {
    /// LTE.
    Eutra,
    /// UMTS.
    Utra,
    /// GSM: classmarks 2 and 3.
    GeranCs,
    /// GPRS: the radio access capability.
    GeranPs,
    /// CDMA2000 1xRTT.
    Cdma2000,
    /// 5G.
    Nr,
    /// LTE and 5G together.
    EutraNr,
    /// A spare value, or one of a later release.
    Unknown,
}

const RATS: Listed<Rat> = {
    use Rat::*;
    Listed(&[Eutra, Utra, GeranCs, GeranPs, Cdma2000, Nr, EutraNr, Unknown])
};

impl Mirror for Rat {
    type Wire = asn1::IndexOf8;

    fn write(&self) -> Result<Self::Wire, EncodeError> {
        RATS.place(self, "rat").map(asn1::IndexOf8::new)
    }

    fn read(wire: Self::Wire) -> Result<Self, DecodeError> {
        Ok(RATS.at(wire.get()).unwrap_or(Self::Unknown))
    }
}

mirror! {
    /// The capabilities for one technology, unread: whatever they hold, the message decodes.
    pub struct CapabilityContainer = asn1::UECapabilityRATContainer {
        /// Which technology.
        rat: Rat = rat_type via Nested,
        /// For LTE, what [`EutraCapability::decode`] reads.
        bytes: Vec<u8> = ue_capability_rat_container via OCTETS,
    }
}

impl Serialize for CapabilityContainer {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = json!({"rat": self.rat, "length": self.bytes.len()});
        if self.rat == Rat::Eutra {
            match EutraCapability::decode(&self.bytes) {
                Ok(capability) => fields["capability"] = json!(capability),
                Err(error) => fields["error"] = error.to_string().into(),
            }
        }
        fields["hex"] = hex::encode(&self.bytes).into();
        fields.serialize(serializer)
    }
}

/// A GSM band, as a capability names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum GeranBand {
    Gsm450,
    Gsm480,
    Gsm710,
    Gsm750,
    Gsm810,
    Gsm850,
    Gsm900P,
    Gsm900E,
    Gsm900R,
    Gsm1800,
    Gsm1900,
}

const GERAN_BANDS: Listed<GeranBand> = {
    use GeranBand::*;
    Listed(&[
        Gsm450, Gsm480, Gsm710, Gsm750, Gsm810, Gsm850, Gsm900P, Gsm900E, Gsm900R, Gsm1800, Gsm1900,
    ])
};

/// The first release of LTE, from which accessStratumRelease counts.
const RELEASE: Steps = Steps { of: 1, from: 8 };

/// The part of UE-EUTRA-Capability that Release 8 defined, which every device sends first.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct EutraCapability {
    /// The release of its access stratum: 8 or more.
    pub release: u8,
    /// 1 to 5. A device of a later category names the one that it has in a Release 8 cell.
    pub category: u8,
    /// 1 to 64 bands. The number 64 stands for any higher one.
    pub bands: Vec<u8>,
    /// The indicators of annex B.1, number 1 in the highest bit. With none, it has every feature.
    #[serde(serialize_with = "numbers_of_groups")]
    pub feature_groups: Option<u32>,
    /// Empty if it has no GSM.
    pub geran_bands: Vec<GeranBand>,
}

fn numbers_of_groups<S: Serializer>(bits: &Option<u32>, serializer: S) -> Result<S::Ok, S::Error> {
    let numbers =
        |bits: u32| (1..=32).filter(|number| bits >> (32 - number) & 1 == 1).collect::<Vec<_>>();
    bits.map(numbers).serialize(serializer)
}

impl EutraCapability {
    /// A container's octets, for a full-duplex device with no header compression that needs gaps
    /// for every measurement.
    pub fn encode(&self) -> Result<Vec<u8>, EncodeError> {
        let geran: Vec<_> = (self.geran_bands.iter())
            .map(|band| GERAN_BANDS.place(band, "geran_bands").map(asn1::IndexOf16::new))
            .collect::<Result<_, _>>()?;
        let geran_gaps = (!geran.is_empty()).then(|| vec![true; geran.len()]);
        let gaps = |_| asn1::BandInfoEUTRA::new(vec![true; self.bands.len()], geran_gaps.clone());
        let full_duplex = |band: &u8| asn1::SupportedBandEUTRA::new(*band, false);
        let geran = (!geran.is_empty()).then(|| asn1::IRATParametersGERAN::new(geran, false));
        asn1::UEEUTRACapability {
            access_stratum_release: asn1::IndexOf8::new(RELEASE.write(&self.release, "release")?),
            ue_category: self.category,
            pdcp_parameters: asn1::PDCPParameters::new(0, None),
            phy_layer_parameters: 0,
            supported_band_list_eutra: self.bands.iter().map(full_duplex).collect(),
            band_list_eutra: self.bands.iter().map(gaps).collect(),
            feature_group_indicators: self.feature_groups,
            inter_rat_parameters: asn1::UEEUTRACapabilityInterRATParameters::new(
                None, None, None, None, geran, None, None,
            ),
            non_critical_extension: None,
        }
        .encode()
    }

    /// Reads the start of a container.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let wire = asn1::UEEUTRACapability::decode(bytes)?;
        let geran = wire.inter_rat_parameters.geran.into_iter();
        let geran = geran.flat_map(|geran| geran.supported_band_list_geran);
        Ok(Self {
            release: RELEASE.read(wire.access_stratum_release.get(), "accessStratumRelease")?,
            category: wire.ue_category,
            bands: wire.supported_band_list_eutra.iter().map(|band| band.band_eutra).collect(),
            feature_groups: wire.feature_group_indicators,
            geran_bands: geran.filter_map(|index| GERAN_BANDS.at(index.get())).collect(),
        })
    }
}
