//! What the module shows of itself to a person. A test case must not look: a real module would not tell.

use std::fmt;
use std::time::Duration;

use ecallbox_stack::gsm::l3::CallState;
use ecallbox_stack::nas::EmergencyNumber;
use ecallbox_types::Tmsi;
use ecallbox_types::gsm::Channel;

use crate::{GprsStatus, LteStatus, Timer};

/// How the module stands with the network (TS 24.008 4.1.2.1.2, TS 24.301 5.1.3.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ModuleState {
    /// Switched off.
    Off,
    /// It has no cell that it may camp on.
    Searching,
    /// It has no valid card: emergency calls only.
    NoImsi,
    /// It keeps off the network until an eCall.
    EcallInactive,
    /// The network has refused it: emergency calls only.
    LimitedService,
    /// It is not registered yet, and tries.
    AttemptingToUpdate,
    /// It is registered.
    NormalService,
}

impl fmt::Display for ModuleState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Off => "off",
            Self::Searching => "searching",
            Self::NoImsi => "no IMSI",
            Self::EcallInactive => "eCall inactive",
            Self::LimitedService => "limited service",
            Self::AttemptingToUpdate => "attempting to update",
            Self::NormalService => "normal service",
        })
    }
}

/// The module as of the last samples that it handled.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// How it stands with the network.
    pub state: ModuleState,
    /// Its call.
    pub call: CallState,
    /// Whether it is on GSM rather than LTE.
    pub on_gsm: bool,
    /// Its dedicated channel.
    pub(crate) channel: Option<Channel>,
    /// Its temporary identity.
    pub tmsi: Option<Tmsi>,
    /// Its GPRS side, while it is on GSM.
    pub gprs: Option<GprsStatus>,
    /// Its LTE side, while that is on.
    pub lte: Option<LteStatus>,
    /// The emergency numbers that a network has given it.
    pub emergency_numbers: Vec<EmergencyNumber>,
    /// The first rules that it has seen the network break.
    pub complaints: Vec<String>,
    /// Each running timer, with the time that it has left.
    pub timers: Vec<(Timer, Duration)>,
}
