//! What a cell sends to one device (TS 36.331 6.2.2). `transaction` is 0 to 3, and comes back in
//! the answer.

use ecallbox_rrc_asn1::{self as asn1, DecodeError, EncodeError, Pdu, Zeros};
use ecallbox_types::lte::Earfcn;

use super::map::*;
use super::{GeranCarriers, RadioConfig, Rat};
use crate::security::eps::{Eea, Eia};

/// What SRB0 carries to a device.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DlCcch {
    /// Grants a connection.
    ConnectionSetup {
        /// 0 to 3.
        transaction: u8,
        /// It must set up SRB1.
        config: RadioConfig,
    },
    /// Refuses a connection.
    ConnectionReject {
        /// T302, before the next attempt: 1 to 16.
        wait_s: u8,
    },
    /// Refuses to restore a connection, which sends the device to idle mode.
    ReestablishmentReject,
}

impl DlCcch {
    /// The standard's name for it.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::ConnectionSetup { .. } => "RRCConnectionSetup",
            Self::ConnectionReject { .. } => "RRCConnectionReject",
            Self::ReestablishmentReject => "RRCConnectionReestablishmentReject",
        }
    }

    /// Its octets.
    pub fn encode(&self) -> Result<Vec<u8>, EncodeError> {
        use asn1::DLCCCHMessageC1::*;
        let message = match self {
            Self::ConnectionSetup { transaction, config } => {
                let r8 = asn1::RRCConnectionSetupR8IEs::new(config.write()?, None);
                rrcConnectionSetup(asn1::RRCConnectionSetup::new(*transaction, Zeros, r8))
            }
            Self::ConnectionReject { wait_s } => {
                let r8 = asn1::RRCConnectionRejectR8IEs::new(*wait_s, None);
                rrcConnectionReject(asn1::RRCConnectionReject::new(Zeros, r8))
            }
            Self::ReestablishmentReject => rrcConnectionReestablishmentReject(
                asn1::RRCConnectionReestablishmentReject::new(Zeros, false),
            ),
        };
        asn1::DLCCCHMessage::new(Zeros, message).encode()
    }

    /// Reads a CCCH SDU.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        use asn1::DLCCCHMessageC1::*;
        Ok(match asn1::DLCCCHMessage::decode(bytes)?.c1 {
            rrcConnectionSetup(wire) => Self::ConnectionSetup {
                transaction: wire.rrc_transaction_identifier,
                config: Mirror::read(wire.r8.radio_resource_config_dedicated)?,
            },
            rrcConnectionReject(wire) => Self::ConnectionReject { wait_s: wire.r8.wait_time },
            rrcConnectionReestablishmentReject(_) => Self::ReestablishmentReject,
        })
    }
}

/// Why a connection ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ReleaseCause {
    /// The device is to update its tracking area, and so find another MME.
    LoadBalancingTauRequired,
    /// The usual cause, also for fallback to GSM.
    Other,
    /// A fallback with high priority; only with a redirection to UMTS.
    CsFallbackHighPriority,
}

const RELEASE_CAUSES: Listed<ReleaseCause> = {
    use ReleaseCause::*;
    Listed(&[LoadBalancingTauRequired, Other, CsFallbackHighPriority])
};

/// Where a released device looks for a cell first.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Redirection {
    /// On an LTE frequency.
    Eutra(Earfcn),
    /// On these GSM carriers.
    Geran(GeranCarriers),
}

impl Mirror for Redirection {
    type Wire = asn1::RedirectedCarrierInfo;

    fn write(&self) -> Result<Self::Wire, EncodeError> {
        match self {
            Self::Eutra(earfcn) => earfcn.write().map(Self::Wire::eutra),
            Self::Geran(carriers) => carriers.write().map(Self::Wire::geran),
        }
    }

    fn read(wire: Self::Wire) -> Result<Self, DecodeError> {
        match wire {
            Self::Wire::eutra(earfcn) => Mirror::read(earfcn).map(Self::Eutra),
            Self::Wire::geran(carriers) => Mirror::read(carriers).map(Self::Geran),
            _ => Err(DecodeError::Unsupported("redirectedCarrierInfo")),
        }
    }
}

const NAS_LIST: EachIfAny<Within<With<Vec<u8>, asn1::OctetString>, asn1::OctetString, Nas>> =
    EachIfAny(Within(OCTETS, asn1::DedicatedInfoNAS, |nas| nas.0));

type Nas = asn1::DedicatedInfoNAS;

/// What SRB1 and SRB2 carry to a device.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DlDcch {
    /// Carries a NAS message.
    InformationTransfer {
        /// 0 to 3.
        transaction: u8,
        /// The message.
        nas: Vec<u8>,
    },
    /// Starts the protection of the radio bearers.
    SecurityModeCommand {
        /// 0 to 3.
        transaction: u8,
        /// For signalling and data.
        ciphering: Eea,
        /// For signalling.
        integrity: Eia,
    },
    /// Asks what the device can do.
    CapabilityEnquiry {
        /// 0 to 3.
        transaction: u8,
        /// In which technologies: 1 to 8.
        rats: Vec<Rat>,
    },
    /// Changes bearers and channels.
    Reconfiguration {
        /// 0 to 3.
        transaction: u8,
        /// NAS messages that succeed or fail with it: at most 11.
        nas: Vec<Vec<u8>>,
        /// The changes.
        config: Option<RadioConfig>,
    },
    /// Ends the connection.
    Release {
        /// 0 to 3.
        transaction: u8,
        /// Why.
        cause: ReleaseCause,
        /// Where the device is to go.
        redirection: Option<Redirection>,
    },
}

impl DlDcch {
    /// The standard's name for it.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::InformationTransfer { .. } => "DLInformationTransfer",
            Self::SecurityModeCommand { .. } => "SecurityModeCommand",
            Self::CapabilityEnquiry { .. } => "UECapabilityEnquiry",
            Self::Reconfiguration { .. } => "RRCConnectionReconfiguration",
            Self::Release { .. } => "RRCConnectionRelease",
        }
    }

    /// Its octets.
    pub fn encode(&self) -> Result<Vec<u8>, EncodeError> {
        use asn1::DLDCCHMessageC1::*;
        let message = match self {
            Self::InformationTransfer { transaction, nas } => {
                let r8 = asn1::DLInformationTransferR8IEs::new(Zeros, nas.clone().into(), None);
                dlInformationTransfer(asn1::DLInformationTransfer::new(*transaction, Zeros, r8))
            }
            Self::SecurityModeCommand { transaction, ciphering, integrity } => {
                let [ciphering, integrity] =
                    [ciphering.id(), integrity.id()].map(asn1::IndexOf8::new);
                let config = asn1::SecurityConfigSMC::new(ciphering, integrity);
                let r8 = asn1::SecurityModeCommandR8IEs::new(config, None);
                securityModeCommand(asn1::SecurityModeCommand::new(*transaction, Zeros, r8))
            }
            Self::CapabilityEnquiry { transaction, rats } => {
                let r8 =
                    asn1::UECapabilityEnquiryR8IEs::new(Each(Nested).write(rats, "rats")?, None);
                ueCapabilityEnquiry(asn1::UECapabilityEnquiry::new(*transaction, Zeros, r8))
            }
            Self::Reconfiguration { transaction, nas, config } => {
                let r8 = asn1::RRCConnectionReconfigurationR8IEs {
                    meas_config: None,
                    mobility_control_info: None,
                    dedicated_info_naslist: NAS_LIST.write(nas, "nas")?,
                    radio_resource_config_dedicated: Optional(Nested).write(config, "config")?,
                    security_config_ho: None,
                    non_critical_extension: None,
                };
                let wire = asn1::RRCConnectionReconfiguration::new(*transaction, Zeros, r8);
                rrcConnectionReconfiguration(wire)
            }
            Self::Release { transaction, cause, redirection } => {
                let r8 = asn1::RRCConnectionReleaseR8IEs {
                    release_cause: RELEASE_CAUSES.write(cause, "cause")?,
                    redirected_carrier_info: Optional(Nested).write(redirection, "redirection")?,
                    idle_mode_mobility_control_info: None,
                    non_critical_extension: None,
                };
                rrcConnectionRelease(asn1::RRCConnectionRelease::new(*transaction, Zeros, r8))
            }
        };
        asn1::DLDCCHMessage::new(Zeros, message).encode()
    }

    /// Reads a PDCP SDU.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        use asn1::DLDCCHMessageC1::*;
        Ok(match asn1::DLDCCHMessage::decode(bytes)?.c1 {
            dlInformationTransfer(wire) => Self::InformationTransfer {
                transaction: wire.rrc_transaction_identifier,
                nas: wire.r8.dedicated_info_nas.to_vec(),
            },
            securityModeCommand(wire) => Self::SecurityModeCommand {
                transaction: wire.rrc_transaction_identifier,
                ciphering: Eea::from_id(wire.r8.security_config_smc.ciphering_algorithm.get())
                    .ok_or(DecodeError::Unsupported("cipheringAlgorithm"))?,
                integrity: Eia::from_id(wire.r8.security_config_smc.integrity_prot_algorithm.get())
                    .ok_or(DecodeError::Unsupported("integrityProtAlgorithm"))?,
            },
            ueCapabilityEnquiry(wire) => Self::CapabilityEnquiry {
                transaction: wire.rrc_transaction_identifier,
                rats: Each(Nested).read(wire.r8.ue_capability_request, "ue-CapabilityRequest")?,
            },
            rrcConnectionReconfiguration(wire) => Self::Reconfiguration {
                transaction: wire.rrc_transaction_identifier,
                nas: NAS_LIST.read(wire.r8.dedicated_info_naslist, "dedicatedInfoNASList")?,
                config: wire.r8.radio_resource_config_dedicated.map(Mirror::read).transpose()?,
            },
            rrcConnectionRelease(wire) => Self::Release {
                transaction: wire.rrc_transaction_identifier,
                cause: RELEASE_CAUSES.read(wire.r8.release_cause, "releaseCause")?,
                redirection: wire.r8.redirected_carrier_info.map(Mirror::read).transpose()?,
            },
        })
    }
}
