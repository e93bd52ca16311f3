//! Mobility management (TS 24.008 4): its state.

mod calls;
mod common;
mod idle;
mod indications;
mod packet;
#[cfg(test)]
mod tests;
mod updating;

use std::collections::VecDeque;
use std::time::Duration;

use ecallbox_stack::gsm::l3::{AccessCause, KeySequence, Message, Mm, MobileIdentity, RejectCause};
use ecallbox_types::Lai;

use self::common::Authentication;
use super::Arrival;
use super::cell::Cell;
use crate::Timer::{self, T3210, T3211, T3212, T3213, T3214, T3216, T3218, T3220, T3230, T3240};
use crate::device::Device;
use crate::inactivity::Activity;
use crate::usim::UpdateStatus;
use crate::{Fault, ModuleState};

/// The timers that run only while there is an RR connection.
const CONNECTION_TIMERS: [Timer; 7] = [T3210, T3214, T3216, T3218, T3220, T3230, T3240];

/// Starts one of the timers that have a fixed value (table 11.1).
fn start(device: &mut Device, timer: Timer) {
    let seconds = match timer {
        T3213 => 4,
        T3220 => 5,
        T3240 => 10,
        T3211 | T3216 | T3230 => 15,
        _ => 20,
    };
    device.timers.start(timer, Duration::from_secs(seconds));
}

/// What mobility management asks of radio resources, and tells call control.
#[derive(Debug, PartialEq)]
pub(super) enum Output {
    /// Get an RR connection, and begin it with this message.
    Establish(AccessCause, Message),
    Send(Mm),
    /// Give up the RR connection, or the attempt at one.
    Abort,
    CallReady,
    CallLost,
}

/// What an RR connection is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Procedure {
    Update,
    Call,
    Detach,
    Paging,
}

/// 4.1.2.1.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Null,
    Idle,
    WaitForRr(Procedure),
    /// The first message is sent, and its answer is awaited.
    Initiated(Procedure),
    UpdatingRejected(RejectCause),
    ConnectionActive,
    WaitForNetworkCommand,
}

/// A call that the module makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Call {
    emergency: bool,
}

pub(super) struct MobilityManagement {
    state: State,
    cell: Option<Cell>,
    switching_off: bool,
    /// The network has refused the card until the next power-on.
    card_invalid: bool,
    forbidden_areas: Vec<Lai>,

    attach_due: bool,
    periodic_due: bool,
    /// It has come from LTE, and has yet to say so (4.4.1).
    arrival_due: bool,
    /// It was paged on LTE, and has yet to answer (TS 23.272 7.3).
    response_due: bool,
    attempts: u8,
    access_failed_before: bool,

    call: Option<Call>,
    /// A call waits for one attempt at registering.
    register_first: bool,
    /// T3122 holds back emergency calls too.
    emergency_rejected: bool,

    ecall_inactive: bool,
    /// T3242 or T3243, to be started on the return to idle.
    inactivity_timer: Option<Timer>,
    inactivity_due: bool,

    /// It leaves the network only after GPRS has.
    follows_gprs: bool,
    /// It begins nothing but a call, while the module looks for the LTE cell that it was sent to.
    diverted: bool,

    authentication: Authentication,
    pub(super) outputs: VecDeque<Output>,
}

impl MobilityManagement {
    /// As at power-on (4.2.1.1).
    pub(super) fn new(device: &mut Device) -> Self {
        let mut mm = Self::idle();
        if device.is_ecall_only() && !device.settings.has(Fault::RegistersWhileInactive) {
            mm.become_inactive(device);
        }
        mm
    }

    pub(super) fn arrive(device: &Device, arrival: Arrival) -> Self {
        Self {
            attach_due: !arrival.attached,
            arrival_due: arrival.attached && !device.settings.has(Fault::NoRegistrationOnGsm),
            response_due: arrival.paged,
            register_first: device.settings.update_before_cs_call,
            ecall_inactive: arrival.activity == Activity::Inactive,
            inactivity_due: arrival.activity == Activity::Expired,
            ..Self::idle()
        }
    }

    /// Its timers do not run on LTE (TS 24.301 5.1.4).
    pub(super) fn leave(&self, device: &mut Device) -> Activity {
        device.timers.stop(&[Timer::T3122, T3211, T3212, T3213]);
        match (self.ecall_inactive, self.inactivity_due) {
            (true, _) => Activity::Inactive,
            (_, true) => Activity::Expired,
            _ => Activity::Active,
        }
    }

    fn idle() -> Self {
        Self {
            state: State::Idle,
            cell: None,
            switching_off: false,
            card_invalid: false,
            forbidden_areas: Vec::new(),
            attach_due: true,
            periodic_due: false,
            arrival_due: false,
            response_due: false,
            attempts: 0,
            access_failed_before: false,
            call: None,
            register_first: false,
            emergency_rejected: false,
            ecall_inactive: false,
            inactivity_timer: None,
            inactivity_due: false,
            follows_gprs: false,
            diverted: false,
            authentication: Authentication::default(),
            outputs: VecDeque::new(),
        }
    }

    pub(super) fn is_idle(&self) -> bool {
        self.state == State::Idle
    }

    /// Whether it has finished switching off.
    pub(super) fn is_off(&self) -> bool {
        self.state == State::Null
    }

    /// Whether the cell is suitable, and the card good for normal service.
    pub(super) fn is_welcome(&self, device: &Device) -> bool {
        self.cell.zip(device.usim.as_ref()).is_some_and(|(cell, usim)| {
            !self.card_invalid
                && !usim.forbidden_plmns.contains(&cell.lai.plmn)
                && !self.forbidden_areas.contains(&cell.lai)
        })
    }

    /// 4.2.3.
    pub(super) fn service(&self, device: &Device) -> ModuleState {
        let Some(cell) = self.cell else { return ModuleState::Searching };
        match &device.usim {
            Some(_) if self.card_invalid => ModuleState::NoImsi,
            None => ModuleState::NoImsi,
            Some(_) if self.ecall_inactive => ModuleState::EcallInactive,
            Some(_) if !self.is_welcome(device) => ModuleState::LimitedService,
            Some(usim) if usim.is_registered_in(cell.lai) => ModuleState::NormalService,
            Some(_) => ModuleState::AttemptingToUpdate,
        }
    }

    /// A call's connection carries the detach; any other runs its course first (4.3.4.1).
    pub(super) fn switch_off(&mut self, device: &mut Device) {
        self.switching_off = true;
        match self.state {
            State::ConnectionActive if self.must_detach(device) => {
                self.outputs.push_back(Output::Send(self.detach_indication(device)));
                self.initiated(device, Procedure::Detach);
            }
            State::ConnectionActive | State::WaitForRr(Procedure::Update | Procedure::Paging) => {
                self.outputs.push_back(Output::Abort);
            }
            _ => self.advance(device),
        }
    }

    fn establish(&mut self, procedure: Procedure, cause: AccessCause, first: impl Into<Message>) {
        self.state = State::WaitForRr(procedure);
        self.outputs.push_back(Output::Establish(cause, first.into()));
    }

    fn initiated(&mut self, device: &mut Device, procedure: Procedure) {
        self.state = State::Initiated(procedure);
        self.await_answer(device);
    }

    /// Starts the timer that guards the procedure under way.
    fn await_answer(&self, device: &mut Device) {
        match self.state {
            State::Initiated(Procedure::Update) => start(device, T3210),
            State::Initiated(Procedure::Call) => start(device, T3230),
            State::Initiated(Procedure::Detach) => start(device, T3220),
            _ => {}
        }
    }

    fn wait_for_release(&mut self, device: &mut Device) {
        device.timers.stop(&CONNECTION_TIMERS);
        self.state = State::WaitForNetworkCommand;
        start(device, T3240);
    }

    fn invalidate_card(&mut self, device: &mut Device) {
        self.card_invalid = true;
        device.timers.stop(&[T3212]);
        if let Some(usim) = &mut device.usim {
            usim.forget(UpdateStatus::RoamingNotAllowed);
        }
    }

    /// 8.4.
    fn report_wrong_state(&mut self) {
        let cause = RejectCause::MessageTypeNotCompatibleWithState;
        self.outputs.push_back(Output::Send(Mm::Status { cause }));
    }
}

fn key_sequence(device: &Device) -> KeySequence {
    let key = device.usim.as_ref().and_then(|usim| usim.key);
    key.map_or(KeySequence::NO_KEY, |(sequence, _)| sequence)
}

/// A TMSI replaces the stored one, an IMSI deletes it, and with neither it stays (4.3.1.2, 4.4.4.6).
fn store_location(device: &mut Device, lai: Lai, identity: Option<MobileIdentity>) {
    if let Some(usim) = &mut device.usim {
        usim.lai = lai;
        match identity {
            Some(MobileIdentity::Tmsi(tmsi)) => usim.tmsi = Some(tmsi),
            Some(MobileIdentity::Imsi(_)) => usim.tmsi = None,
            _ => {}
        }
    }
}
