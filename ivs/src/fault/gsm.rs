//! What the faults do to GSM's layer 3 on its way out.

use ecallbox_stack::gsm::l3::{
    AccessCause, BearerCapability, Cc, EmergencyCategory, Message, Mm, PhoneNumber, RejectCause,
    Rr, ServiceType, UpdateType,
};

use super::Fault::*;
use super::Faults;

const AMBULANCE: u8 = 0x02;
const ECALL_BITS: u8 = EmergencyCategory::MANUAL_ECALL.0 | EmergencyCategory::AUTOMATIC_ECALL.0;
/// The header, and half of SRES.
const SHORT_RESPONSE: usize = 4;

fn setup_to(number: &str) -> Cc {
    let called = PhoneNumber::new(number).expect("digits");
    Cc::Setup { bearer: BearerCapability::SPEECH, called, codecs: None }
}

impl Faults {
    /// The cause that a channel request gives.
    pub(crate) fn access_cause(&self, cause: AccessCause) -> AccessCause {
        match cause {
            AccessCause::EmergencyCall if self.has(WrongAccessCause) => {
                AccessCause::OriginatingCall
            }
            AccessCause::OriginatingCall if self.has(WrongAccessCause) => {
                AccessCause::EmergencyCall
            }
            cause => cause,
        }
    }

    /// The messages that go out in place of this one: none, itself or more.
    pub(crate) fn gsm_messages(&self, message: Message) -> Vec<Message> {
        let withheld = match &message {
            Message::Rr(Rr::CipheringModeComplete { .. }) => self.has(NoCipheringComplete),
            Message::Mm(Mm::AuthenticationResponse { .. }) => self.has(NoGsmAuthentication),
            Message::Mm(Mm::TmsiReallocationComplete) => self.has(NoTmsiConfirmation),
            Message::Cc(_, Cc::Setup { .. } | Cc::EmergencySetup { .. }) => self.has(NoSetup),
            Message::Cc(_, Cc::Release { .. }) => self.has(NoRelease),
            Message::Cc(_, Cc::ConnectAcknowledge) if self.has(StrayMessage) => {
                let cause = RejectCause::MessageTypeNotCompatibleWithState;
                return vec![Mm::Status { cause }.into(), message];
            }
            Message::Cc(_, Cc::ConnectAcknowledge) => self.has(NoConnectAcknowledge),
            _ => false,
        };
        if withheld { Vec::new() } else { vec![self.alter_gsm(message)] }
    }

    pub(crate) fn alter_gsm(&self, mut message: Message) -> Message {
        match &mut message {
            Message::Mm(message) => self.alter_mm(message),
            Message::Cc(_, message) => self.alter_cc(message),
            _ => {}
        }
        message
    }

    /// What is left of a message's `octets`.
    pub(crate) fn gsm_octets(&self, message: &Message, mut octets: Vec<u8>) -> Vec<u8> {
        if matches!(message, Message::Mm(Mm::AuthenticationResponse { .. }))
            && self.has(ShortGsmResponse)
        {
            octets.truncate(SHORT_RESPONSE);
        }
        octets
    }

    fn alter_mm(&self, message: &mut Mm) {
        use UpdateType::{ImsiAttach, Normal, Periodic};
        match message {
            Mm::LocationUpdatingRequest { update_type, .. } => {
                *update_type = match *update_type {
                    ImsiAttach if self.has(NormalUpdateForAttach) => Normal,
                    ImsiAttach if self.has(PeriodicUpdateForAttach) => Periodic,
                    Periodic if self.has(WrongPeriodicType) => Normal,
                    other => other,
                };
            }
            Mm::CmServiceRequest { service_type, .. } if self.has(WrongServiceType) => {
                *service_type = match service_type {
                    ServiceType::EmergencyCall => ServiceType::OriginatingCall,
                    _ => ServiceType::EmergencyCall,
                };
            }
            _ => {}
        }
    }

    fn alter_cc(&self, message: &mut Cc) {
        match message {
            Cc::Setup { .. } if self.has(WrongSetupKind) => {
                *message = Cc::EmergencySetup { bearer: None, codecs: None, category: None };
            }
            Cc::Setup { .. } if self.has(WrongCalledNumber) => *message = setup_to("5550199"),
            Cc::EmergencySetup { .. } if self.has(WrongSetupKind) => *message = setup_to("112"),
            Cc::EmergencySetup { category, .. } => {
                *category = match *category {
                    None if self.has(EcallBitsOnPlainEmergency) => {
                        Some(EmergencyCategory::MANUAL_ECALL)
                    }
                    Some(_) if self.has(NoCategory) => None,
                    Some(bits) if bits.0 & ECALL_BITS != 0 && self.has(WrongEcallBit) => {
                        Some(EmergencyCategory(bits.0 ^ ECALL_BITS))
                    }
                    Some(bits) if self.has(ExtraCategoryBit) => {
                        Some(EmergencyCategory(bits.0 | AMBULANCE))
                    }
                    other => other,
                };
            }
            _ => {}
        }
    }
}
