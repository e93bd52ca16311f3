//! EPS mobility management (TS 24.301 clause 5): its state.
//!
//! After each input, [`Nas::advance`] begins whatever procedure has become due.

mod accepted;
mod fallback;
mod gprs;
mod idle;
mod inactivity;
mod indications;
mod messages;
mod rejected;
mod requests;
mod security;
mod sessions;
mod stored;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::time::Duration;

use ecallbox_stack::nas::{AttachType, FeatureSupport, Guti, ServiceType};
use ecallbox_types::Plmn;
use ecallbox_types::lte::Tai;

pub(super) use self::fallback::has_gsm;
use self::security::Authentication;
use self::sessions::Sessions;
pub(super) use self::sessions::{Change, Wish};
pub(crate) use self::stored::Stored;
use super::LteCell;
use super::rrc::{Request, Root};
use crate::Fault;
use crate::Timer::{
    self, SwitchOff, T3410, T3411, T3412, T3416, T3417, T3417Ext, T3418, T3421, T3430, T3440,
    T3482, T3492,
};
use crate::device::Device;
use crate::fault::Faults;
use crate::inactivity::Activity;
use crate::usim::UpdateStatus;

/// Attaches or updates in a row that may fail before the long wait.
const MAX_ATTEMPTS: u8 = 5;
/// How often a detach or a request for a PDN is sent.
const MAX_TRANSMISSIONS: u8 = 5;
const DEFAULT_T3402: Duration = Duration::from_secs(12 * 60);
/// The timers that wait for the answer to a request.
const AWAITING: [Timer; 5] = [T3410, T3417, T3417Ext, T3421, T3430];

/// Starts one of the timers whose value is fixed (tables 10.2.1 and 10.3.1).
fn start(device: &mut Device, timer: Timer) {
    let seconds = match timer {
        T3417 | SwitchOff => 5,
        T3492 => 6,
        T3482 => 8,
        T3411 | T3417Ext | T3440 => 10,
        T3418 => 20,
        T3416 => 30,
        _ => 15,
    };
    device.timers.start(timer, Duration::from_secs(seconds));
}

/// 5.1.3.2.2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Null,
    Deregistered,
    Attaching(AttachType),
    Registered,
    Updating {
        combined: bool,
        active: bool,
    },
    RequestingService,
    /// It has sent EXTENDED SERVICE REQUEST.
    FallingBack,
    /// With how often the request has been sent.
    Detaching(u8),
    SwitchingOff,
}

/// The signalling connection, from the moment that it is asked for.
#[derive(Clone, Copy, Default)]
struct Link {
    connected: bool,
    /// Whether the secure exchange of messages is established (4.4.2.3).
    secure: bool,
    user_plane: bool,
}

/// Why an update is due although the module is in its registered area.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Due {
    Periodic,
    /// The connection failed. A service request will do as well.
    Recovery,
    LoadBalancing,
    /// The module has given up a bearer without the network's knowledge.
    Bearers,
}

/// How the module stands with the circuit domain.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Circuit {
    Wanted,
    Attached,
    /// It does not ask, or must not ask again.
    Unwanted,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Output {
    Establish(Request),
    Send(Vec<u8>),
    Key(Option<Root>),
    /// Release the connection locally.
    Abort,
    BarCell,
    /// The packets that wait will not get a connection.
    DiscardData,
}

pub(super) struct Nas {
    state: State,
    link: Option<Link>,
    cell: Option<LteCell>,
    /// The area of the last cell.
    pub(super) area: Option<Tai>,
    stored: Stored,
    tais: Vec<Tai>,
    circuit: Circuit,
    emergency_attached: bool,
    due: Option<Due>,
    paged: bool,
    /// The attach or the tracking area updating attempt counter, as the state has it.
    attempts: u8,
    t3402: Duration,
    t3412: Option<Duration>,
    card_invalid: bool,
    /// Whether it has left LTE for want of voice (4.5).
    disabled: bool,
    forbidden_areas: Vec<Tai>,
    /// Those forbidden for EPS services alone.
    forbidden_plmns: Vec<Plmn>,
    activity: Activity,
    /// T3444 or T3445, for the call under way, and for the last one until its connection has gone.
    calling: Option<Timer>,
    inactivity_timer: Option<Timer>,
    /// The CS fallback that is wanted or under way.
    fallback: Option<ServiceType>,
    /// Whether the module is on GSM, or on its way there, so that no procedure may begin.
    away: bool,
    authentication: Authentication,
    /// As of the last input.
    faults: Faults,
    pub(super) features: FeatureSupport,
    pub(super) sessions: Sessions,
    pub(super) outputs: VecDeque<Output>,
}

impl Nas {
    pub(super) fn new(device: &mut Device) -> Self {
        let card = device.settings.usim.as_ref();
        let stored = device.usim.as_ref().map(|usim| usim.eps.clone());
        let mut nas = Self {
            state: State::Deregistered,
            link: None,
            cell: None,
            area: None,
            stored: stored.unwrap_or(Stored::empty(UpdateStatus::NotUpdated)),
            tais: Vec::new(),
            circuit: if device.settings.lte.combined { Circuit::Wanted } else { Circuit::Unwanted },
            emergency_attached: false,
            due: None,
            paged: false,
            attempts: 0,
            t3402: DEFAULT_T3402,
            t3412: None,
            // A SIM gives no access to LTE (TS 33.401 6.1.1).
            card_invalid: !card.is_some_and(|card| card.credentials.is_usim()),
            disabled: false,
            forbidden_areas: Vec::new(),
            forbidden_plmns: Vec::new(),
            activity: Activity::Active,
            calling: None,
            inactivity_timer: None,
            fallback: None,
            away: false,
            authentication: Authentication::default(),
            faults: Faults::of(&device.settings),
            features: FeatureSupport::default(),
            sessions: Sessions::default(),
            outputs: VecDeque::new(),
        };
        if device.is_ecall_only() && !device.settings.has(Fault::RegistersWhileInactive) {
            nas.become_inactive(device);
        }
        nas
    }

    pub(super) fn is_off(&self) -> bool {
        self.state == State::Null
    }

    fn is_attached(&self) -> bool {
        matches!(
            self.state,
            State::Registered
                | State::Updating { .. }
                | State::RequestingService
                | State::FallingBack
        )
    }

    pub(super) fn attached(&self) -> Option<AttachType> {
        self.is_attached().then_some(match self.circuit {
            _ if self.emergency_attached => AttachType::Emergency,
            Circuit::Attached => AttachType::Combined,
            _ => AttachType::Eps,
        })
    }

    pub(super) fn guti(&self) -> Option<Guti> {
        self.stored.guti
    }

    /// Whether user data may be sent now.
    pub(super) fn carries_data(&self) -> bool {
        matches!(self.state, State::Registered | State::FallingBack)
            && self.link.is_some_and(|link| link.user_plane)
    }

    /// 5.5.2.2.1.
    pub(super) fn switch_off(&mut self, device: &mut Device) {
        let known = self.is_attached() || self.link.is_some_and(|link| link.connected);
        if self.state == State::Deregistered || !known || !self.may_signal(device) {
            return self.power_down(device);
        }
        if self.link.is_some_and(|link| !link.connected) {
            self.outputs.push_back(Output::Abort);
            self.link = None;
        }
        device.timers.stop(&AWAITING);
        self.detach(device, State::SwitchingOff);
    }

    fn power_down(&mut self, device: &mut Device) {
        self.deregister(device);
        self.state = State::Null;
        if let Some(usim) = &mut device.usim {
            usim.eps = self.stored.clone();
        }
    }

    /// Enters EMM-DEREGISTERED, which ends every bearer.
    fn deregister(&mut self, device: &mut Device) {
        if self.is_unauthenticated() {
            self.stored = Stored::empty(UpdateStatus::NotUpdated);
        }
        if self.circuit == Circuit::Attached {
            self.circuit = Circuit::Wanted;
        }
        (self.state, self.emergency_attached) = (State::Deregistered, false);
        (self.due, self.paged) = (None, false);
        self.authentication.partial = None;
        self.sessions.clear(device);
        device.timers.stop(&AWAITING);
        device.timers.stop(&[T3412]);
    }

    /// Deregisters, and deletes the GUTI, the areas and the key.
    fn forget(&mut self, device: &mut Device, status: UpdateStatus) {
        self.deregister(device);
        self.stored = Stored::empty(status);
        self.tais.clear();
        gprs::forget(device);
    }

    /// 5.3.1.2.1.
    fn await_release(&mut self, device: &mut Device) {
        device.timers.stop(&AWAITING);
        self.authentication.settle(device);
        if let Some(link) = &mut self.link {
            link.user_plane = false;
            start(device, T3440);
        }
    }
}
