//! What a command to call amounts to, given the card.

use ecallbox_ecall::msd::MsdError;
use ecallbox_stack::gsm::l3::{EmergencyCategory, PhoneNumber};
use ecallbox_types::{EcallKind, Subscription};

use crate::Fault;
use crate::device::Device;

/// The emergency numbers of every device, and those of one with no card (TS 22.101 10.1.1).
const ALWAYS_EMERGENCY: [&str; 2] = ["112", "911"];
const EMERGENCY_WITHOUT_CARD: [&str; 6] = ["000", "08", "110", "999", "118", "119"];
/// The card's second fixed dialling number.
const RECONFIGURATION_NUMBER: &str = "345678";

/// Why the module did not take a command.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refused {
    /// It is off, or on its way there.
    #[error("the module is switched off")]
    SwitchedOff,
    /// Only an emergency call displaces another, and only one that is no emergency call.
    #[error("the module is already in a call")]
    Busy,
    /// It has no card, or the network has refused the card.
    #[error("the module can make emergency calls only")]
    EmergencyCallsOnly,
    /// The number is not among the card's fixed dialling numbers.
    #[error(
        "an eCall-only USIM allows emergency calls and its test and reconfiguration numbers only"
    )]
    EcallOnly,
    /// It cannot be dialled.
    #[error(
        "{0:?} is not a telephone number; use digits, * and #, with + in front if international"
    )]
    InvalidNumber(String),
    /// The MSD of its settings cannot be encoded.
    #[error(transparent)]
    InvalidMsd(#[from] MsdError),
    /// There is nothing to answer.
    #[error("no call is ringing")]
    NotRinging,
    /// There is nothing to end.
    #[error("the module is not in a call")]
    NoCall,
    /// The module is on GSM.
    #[error("the module is not on LTE")]
    NoLte,
    /// It has no normal service on LTE.
    #[error("the module is not attached")]
    NotAttached,
    /// The cell or the core has said that it has none, or the cell bars emergency access.
    #[error("the network offers the module no emergency bearer")]
    NoEmergencyBearers,
    /// The command names a PDN or an address that the module does not have.
    #[error("the module has no such PDN, or no such address on it")]
    NoPdn,
    /// Its control port has broken down.
    #[error("its control port does not answer: it may be dead; check its power and its cable")]
    NoReply,
    /// The virtual module does not have this command.
    #[error("the virtual module does not know this command")]
    Unsupported,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Destination {
    Emergency(Option<EmergencyCategory>),
    Number(PhoneNumber),
}

impl Destination {
    pub(crate) fn is_emergency(&self) -> bool {
        matches!(self, Self::Emergency(_))
    }

    pub(crate) fn of_ecall(kind: EcallKind, device: &Device) -> Result<Self, Refused> {
        let settings = &device.settings;
        settings.msd.encode()?;
        let usim = settings.usim.as_ref().ok_or(Refused::EmergencyCallsOnly);
        match kind {
            EcallKind::Test => Self::number(&usim?.test_number),
            EcallKind::Reconfiguration => Self::number(usim.and(Ok(RECONFIGURATION_NUMBER))?),
            EcallKind::Manual | EcallKind::Automatic => {
                let manual =
                    (kind == EcallKind::Manual) != device.next_call_has(Fault::WrongEcallCategory);
                Ok(Self::Emergency(Some(if manual {
                    EmergencyCategory::MANUAL_ECALL
                } else {
                    EmergencyCategory::AUTOMATIC_ECALL
                })))
            }
        }
    }

    /// TS 22.101 10.1.1.
    pub(crate) fn dialled(number: &str, device: &Device) -> Result<Self, Refused> {
        let (known, has) = (&device.emergency_numbers, |fault| device.next_call_has(fault));
        let local = known.list.iter().find(|local| local.digits == number);
        let local = local.filter(|_| !has(Fault::IgnoresNetworkNumbers));
        let abroad = device.usim.as_ref().is_some_and(|usim| !known.is_in_country_of(usim.home));
        let card_ignored =
            has(Fault::IgnoresCardNumbers) || abroad && has(Fault::IgnoresCardNumbersAbroad);
        match &device.settings.usim {
            _ if ALWAYS_EMERGENCY.contains(&number) => Ok(Self::Emergency(None)),
            None if EMERGENCY_WITHOUT_CARD.contains(&number) => Ok(Self::Emergency(None)),
            None => Err(Refused::EmergencyCallsOnly),
            Some(usim)
                if !card_ignored && usim.emergency_numbers.iter().any(|own| own == number) =>
            {
                Ok(Self::Emergency(None))
            }
            Some(_) if local.is_some() => {
                Ok(Self::Emergency(local.map(|local| local.category).filter(|it| it.0 != 0)))
            }
            Some(usim)
                if usim.subscription == Subscription::EcallOnly
                    && number != usim.test_number
                    && number != RECONFIGURATION_NUMBER =>
            {
                Err(Refused::EcallOnly)
            }
            Some(_) => Self::number(number),
        }
    }

    fn number(text: &str) -> Result<Self, Refused> {
        PhoneNumber::new(text).map(Self::Number).ok_or_else(|| Refused::InvalidNumber(text.into()))
    }
}
