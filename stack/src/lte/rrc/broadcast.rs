//! The BCCH on the shared channel: SIB1, and the messages that carry the other blocks.

use ecallbox_rrc_asn1::{self as asn1, DecodeError, EncodeError, Pdu, Zeros};
use ecallbox_types::Plmn;

use super::identity::{read_plmn, write_plmn};
use super::map::*;
use super::{Sib2, Sib3, Sib5, Sib7};

/// SIB-Type, as far as Release 15.
const SIB_TYPES: Listed<u8> =
    Listed(&[3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 24, 25, 26]);

/// SIB-MappingInfo.
struct SibTypes;

impl Map<Vec<u8>, Vec<asn1::IndexOf16>> for SibTypes {
    fn write(&self, sibs: &Vec<u8>, name: Name) -> Result<Vec<asn1::IndexOf16>, EncodeError> {
        sibs.iter().map(|sib| SIB_TYPES.place(sib, name).map(asn1::IndexOf16::new)).collect()
    }

    fn read(&self, wire: Vec<asn1::IndexOf16>, _: Name) -> Result<Vec<u8>, DecodeError> {
        Ok(wire.iter().filter_map(|index| SIB_TYPES.at(index.get())).collect())
    }
}

mirror! {
    /// When one SystemInformation message is sent, and with what (TS 36.331 5.2.3).
    pub struct SiSchedule = asn1::SchedulingInfo {
        /// 8, 16, 32 and so on to 512.
        period_frames: u16 = si_periodicity via Number,
        /// The numbers of its blocks. SIB2 is never listed: it is in the first message.
        sibs: Vec<u8> = sib_mapping_info via SibTypes,
    }
}

/// SystemInformationBlockType1, sent for an FDD cell that is open to all.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sib1 {
    /// 1 to 6; the first is the primary one.
    pub plmns: Vec<Plmn>,
    /// The tracking area code.
    pub tac: u16,
    /// 28 bits.
    pub cell_id: u32,
    /// Whether no device may camp here.
    pub barred: bool,
    /// Whether, if this cell is barred, another on its frequency may be chosen.
    pub intra_frequency_reselection: bool,
    /// The least level at which the cell is suitable: -140 to -44, in twos.
    pub q_rx_lev_min_dbm: i16,
    /// The most that a device may send: -30 to 33.
    pub p_max_dbm: Option<i8>,
    /// 1 to 63; 64 stands for any higher one.
    pub band: u8,
    /// 1 to 32 messages, in the order of their windows.
    pub schedule: Vec<SiSchedule>,
    /// 1, 2, 5, 10, 15, 20 or 40.
    pub si_window_ms: u8,
    /// 0 to 31; it changes when another block does.
    pub value_tag: u8,
    /// ims-EmergencySupport-r9: emergency calls over IMS are served in limited service.
    pub ims_emergency: bool,
    /// eCallOverIMS-Support-r14.
    pub ecall_over_ims: bool,
}

impl Sib1 {
    /// The chain of non-critical extensions, only as long as the flags need.
    fn write_flags(&self) -> Option<asn1::SystemInformationBlockType1V890IEs> {
        let ecall = self.ecall_over_ims.then(|| {
            let link = asn1::SystemInformationBlockType1V1430IEs::new(Some(()), None, None, None);
            let link = asn1::SystemInformationBlockType1V1360IEs::new(None, Some(link));
            let link = asn1::SystemInformationBlockType1V1350IEs::new(None, Some(link));
            let link = asn1::SystemInformationBlockType1V1320IEs::new(None, Some(link));
            let link =
                asn1::SystemInformationBlockType1V1310IEs::new(None, None, None, None, Some(link));
            let link =
                asn1::SystemInformationBlockType1V1250IEs::new(false, None, None, Some(link));
            asn1::SystemInformationBlockType1V1130IEs::new(None, None, Some(link))
        });
        (self.ims_emergency || self.ecall_over_ims).then(|| {
            let emergency = self.ims_emergency.then_some(());
            let link = asn1::SystemInformationBlockType1V920IEs::new(emergency, None, ecall);
            asn1::SystemInformationBlockType1V890IEs::new(None, Some(link))
        })
    }
}

fn ecall_flag(v920: asn1::SystemInformationBlockType1V920IEs) -> Option<()> {
    let v1310 = v920.non_critical_extension?.non_critical_extension?.non_critical_extension?;
    let v1360 = v1310.non_critical_extension?.non_critical_extension?.non_critical_extension?;
    v1360.non_critical_extension?.e_call_over_ims_support_r14
}

impl Mirror for Sib1 {
    type Wire = asn1::SystemInformationBlockType1;

    fn write(&self) -> Result<Self::Wire, EncodeError> {
        let open = asn1::PLMNIdentityInfoCellReservedForOperatorUse::notReserved;
        let plmns = (self.plmns.iter())
            .map(|plmn| Ok(asn1::PLMNIdentityInfo::new(write_plmn(*plmn)?, open)));
        let level = TWO_DB.write(&self.q_rx_lev_min_dbm, "q_rx_lev_min_dbm")?;
        Ok(Self::Wire {
            cell_access_related_info: asn1::SystemInformationBlockType1CellAccessRelatedInfo {
                plmn_identity_list: plmns.collect::<Result<_, _>>()?,
                tracking_area_code: self.tac,
                cell_identity: self.cell_id,
                cell_barred: YES_NO.write(&self.barred, "barred")?,
                intra_freq_reselection: YES_NO.write(&self.intra_frequency_reselection, "SIB1")?,
                csg_indication: false,
                csg_identity: None,
            },
            cell_selection_info: asn1::SystemInformationBlockType1CellSelectionInfo::new(
                level, None,
            ),
            p_max: self.p_max_dbm,
            freq_band_indicator: self.band,
            scheduling_info_list: Each(Nested).write(&self.schedule, "schedule")?,
            tdd_config: None,
            si_window_length: Number.write(&self.si_window_ms, "si_window_ms")?,
            system_info_value_tag: self.value_tag,
            non_critical_extension: self.write_flags(),
        })
    }

    fn read(wire: Self::Wire) -> Result<Self, DecodeError> {
        let access = wire.cell_access_related_info;
        let mut plmns = Vec::new();
        for info in access.plmn_identity_list {
            let plmn = read_plmn(info.plmn_identity, plmns.last().copied());
            plmns.push(plmn.ok_or(DecodeError::Missing("the first PLMN's mcc"))?);
        }
        let v920 = wire.non_critical_extension.and_then(|v890| v890.non_critical_extension);
        Ok(Self {
            plmns,
            tac: access.tracking_area_code,
            cell_id: access.cell_identity,
            barred: YES_NO.read(access.cell_barred, "cellBarred")?,
            intra_frequency_reselection: YES_NO.read(access.intra_freq_reselection, "SIB1")?,
            q_rx_lev_min_dbm: TWO_DB.read(wire.cell_selection_info.q_rx_lev_min, "q-RxLevMin")?,
            p_max_dbm: wire.p_max,
            band: wire.freq_band_indicator,
            schedule: Each(Nested).read(wire.scheduling_info_list, "schedulingInfoList")?,
            si_window_ms: Number.read(wire.si_window_length, "si-WindowLength")?,
            value_tag: wire.system_info_value_tag,
            ims_emergency: v920
                .as_ref()
                .is_some_and(|v920| v920.ims_emergency_support_r9.is_some()),
            ecall_over_ims: v920.and_then(ecall_flag).is_some(),
        })
    }
}

/// A message of one or more blocks. Reading stops at the first block of another type.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SystemInformation {
    /// The common radio configuration.
    pub sib2: Option<Sib2>,
    /// Reselection on this frequency.
    pub sib3: Option<Sib3>,
    /// Other LTE frequencies.
    pub sib5: Option<Sib5>,
    /// GSM frequencies.
    pub sib7: Option<Sib7>,
}

impl Mirror for SystemInformation {
    type Wire = asn1::SystemInformation;

    fn write(&self) -> Result<Self::Wire, EncodeError> {
        use asn1::SIBTypeAndInfo::*;
        let blocks = [
            Optional(Nested).write(&self.sib2, "sib2")?.map(sib2),
            Optional(Nested).write(&self.sib3, "sib3")?.map(sib3),
            Optional(Nested).write(&self.sib5, "sib5")?.map(sib5),
            Optional(Nested).write(&self.sib7, "sib7")?.map(sib7),
        ];
        let list = asn1::SibList(blocks.into_iter().flatten().collect());
        Ok(Self::Wire::new(Zeros, asn1::SystemInformationR8IEs::new(list, None)))
    }

    fn read(wire: Self::Wire) -> Result<Self, DecodeError> {
        use asn1::SIBTypeAndInfo::*;
        let mut all = Self::default();
        for block in wire.r8.sib_type_and_info.0 {
            match block {
                sib2(block) => all.sib2 = Some(Mirror::read(block)?),
                sib3(block) => all.sib3 = Some(Mirror::read(block)?),
                sib5(block) => all.sib5 = Some(Mirror::read(block)?),
                sib7(block) => all.sib7 = Some(Mirror::read(block)?),
                _ => {}
            }
        }
        Ok(all)
    }
}

/// What is sent to the SI-RNTI.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Bcch {
    /// In subframe 5 of even frames.
    Sib1(Sib1),
    /// In the windows that SIB1 schedules.
    SystemInformation(SystemInformation),
}

impl Bcch {
    /// The standard's name for it.
    #[cfg(test)]
    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Sib1(_) => "SystemInformationBlockType1",
            Self::SystemInformation(_) => "SystemInformation",
        }
    }

    /// Its octets. Zeros may follow, to fill a transport block.
    pub fn encode(&self) -> Result<Vec<u8>, EncodeError> {
        use asn1::BCCHDLSCHMessageC1::*;
        let message = match self {
            Self::Sib1(sib1) => systemInformationBlockType1(sib1.write()?),
            Self::SystemInformation(blocks) => systemInformation(blocks.write()?),
        };
        asn1::BCCHDLSCHMessage::new(Zeros, message).encode()
    }

    /// Reads a transport block.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        use asn1::BCCHDLSCHMessageC1::*;
        match asn1::BCCHDLSCHMessage::decode(bytes)?.c1 {
            systemInformationBlockType1(sib1) => Mirror::read(sib1).map(Self::Sib1),
            systemInformation(blocks) => Mirror::read(blocks).map(Self::SystemInformation),
        }
    }
}
