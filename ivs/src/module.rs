//! The module as the bench sees it: an antenna and a control port.

use ecallbox_phy::gsm::FRAME_SAMPLES;
use ecallbox_stack::gsm::l3::CallState;
use ecallbox_types::{AirTime, Antenna, EcallKind, ModuleCommand, SampleTime};
use num_complex::Complex32;

use crate::call::Destination;
use crate::device::Device;
use crate::dialler::{Outgoing, Parts};
use crate::ecall::Application;
use crate::gsm::Gsm;
use crate::health::Health;
use crate::radios::Radios;
use crate::voice::Voice;
use crate::{Fault, ModuleState, PacketCommand, Refused, Settings, Status, Stream, Timer};

/// An eCall module on the [`Stream`] that its settings name.
///
/// It reacts between one stretch of samples and the next, so a stretch should last a few GSM frames
/// at most, or one LTE subframe.
pub struct VirtualModule {
    device: Device,
    health: Health,
    application: Application,
    /// Whether it is meant to be on. After a power-off, the radio side stays until it has detached.
    power: bool,
    radios: Radios,
    voice: Voice,
    switching_off: bool,
    outgoing: Option<Outgoing>,
    /// A call that waits for the one before it to clear, or for a power cycle to finish.
    next_call: Option<(Destination, Option<EcallKind>)>,
    /// The sample for which all its parts are in step, unless a command has come since.
    ticked: Option<SampleTime>,
}

impl VirtualModule {
    /// A module that is switched off.
    pub fn new(settings: Settings) -> Self {
        let mut device = Device::new(settings);
        let application = Application::new(&mut device);
        Self {
            health: Health::new(device.settings.breakdown),
            device,
            application,
            power: false,
            radios: Radios::default(),
            voice: Voice::default(),
            switching_off: false,
            outgoing: None,
            next_call: None,
            ticked: None,
        }
    }

    /// Obeys from the next sample on. Switching to the state that it is in does nothing. A call that
    /// is taken may still fail, as when no cell is found within 30 s.
    pub fn command(&mut self, command: ModuleCommand) -> Result<(), Refused> {
        let (settings, call) = (&self.device.settings, self.call_state());
        match command {
            _ if !self.health.has_port() => return Err(Refused::NoReply),
            _ if !self.health.has_radio() => return Ok(()),
            ModuleCommand::PowerOn => {
                let start_up = settings.habits.start_up;
                if !std::mem::replace(&mut self.power, true) && !start_up.is_zero() {
                    self.device.timers.start(Timer::StartUp, start_up);
                }
            }
            ModuleCommand::PowerOff => {
                (self.power, self.next_call) = (false, None);
                self.switch_off();
            }
            _ if !self.power => return Err(Refused::SwitchedOff),
            ModuleCommand::Ecall(kind) => {
                self.queue(Destination::of_ecall(kind, &self.device)?, Some(kind))?
            }
            ModuleCommand::Dial(number) => {
                self.queue(Destination::dialled(&number, &self.device)?, None)?
            }
            ModuleCommand::Answer => {
                let on_gsm = self.radios.gsm_mut().is_some_and(|gsm| gsm.answer(&mut self.device));
                if !on_gsm && !self.voice.answer() {
                    return Err(Refused::NotRinging);
                }
            }
            ModuleCommand::HangUp => {
                if self.next_call.take().is_none() && call == CallState::Null {
                    return Err(Refused::NoCall);
                }
                self.hang_up();
            }
            _ => return Err(Refused::Unsupported),
        }
        self.ticked = None;
        self.coordinate();
        Ok(())
    }

    /// Obeys a command about its packet connections. One that is taken may still fail;
    /// [`status`](Self::status) shows what came of it.
    pub fn packet_command(&mut self, command: PacketCommand) -> Result<(), Refused> {
        if !self.power || self.switching_off {
            return Err(Refused::SwitchedOff);
        }
        self.ticked = None;
        match (self.radios.gsm_mut(), command) {
            (Some(gsm), PacketCommand::Connect(apn)) => gsm.request_context(&mut self.device, apn),
            (_, command) => {
                self.radios.lte_mut().ok_or(Refused::NoLte)?.command(&mut self.device, command)
            }
        }
    }

    /// Its state and timers, for display.
    pub fn status(&self) -> Status {
        Status {
            state: self.radios.service(&self.device),
            call: self.call_state(),
            on_gsm: self.radios.gsm().is_some(),
            complaints: self.device.complaints.clone(),
            channel: self.radios.gsm().and_then(Gsm::channel),
            tmsi: self.device.usim.as_ref().and_then(|usim| usim.tmsi),
            gprs: self.radios.gsm().map(|gsm| gsm.gprs_status(&self.device)),
            lte: self.radios.lte_status(),
            emergency_numbers: self.device.emergency_numbers.list.clone(),
            timers: self.device.timers.remaining().collect(),
        }
    }

    fn switch_off(&mut self) {
        if !self.switching_off {
            self.switching_off = self.radios.is_running();
            (self.outgoing, self.voice) = Default::default();
            if self.device.settings.has(Fault::NoSwitchOffDetach) {
                self.radios = Radios::default();
            }
            self.radios.switch_off(&mut self.device);
        }
    }

    fn call_state(&self) -> CallState {
        match (self.radios.gsm().map_or(CallState::Null, Gsm::call_state), self.voice.call_state())
        {
            (CallState::Null, CallState::Null) if self.outgoing.is_some() => {
                CallState::MmConnectionPending
            }
            (CallState::Null, state) | (state, _) => state,
        }
    }

    fn hang_up(&mut self) {
        if let Some(outgoing) = &mut self.outgoing {
            outgoing.give_up();
        }
        self.voice.hang_up();
        if let Some(gsm) = self.radios.gsm_mut() {
            gsm.hang_up(&mut self.device);
        }
    }

    fn queue(&mut self, destination: Destination, kind: Option<EcallKind>) -> Result<(), Refused> {
        let call = self.call_state();
        // A call that is being cleared is in nobody's way.
        let busy = !matches!(
            call,
            CallState::Null | CallState::DisconnectRequest | CallState::ReleaseRequest
        );
        let displaces = destination.is_emergency()
            && !self.outgoing.as_ref().is_some_and(Outgoing::is_emergency);
        let waiting = self.next_call.as_ref();
        if (busy && !displaces)
            || waiting.is_some_and(|(next, _)| next.is_emergency() || !destination.is_emergency())
        {
            return Err(Refused::Busy);
        }
        let service = self.radios.service(&self.device);
        if !destination.is_emergency()
            && matches!(service, ModuleState::NoImsi | ModuleState::LimitedService)
        {
            return Err(Refused::EmergencyCallsOnly);
        }
        self.hang_up();
        self.next_call = Some((destination, kind));
        Ok(())
    }

    /// Brings the radio sides, the call and the eCall application into step with each other and the
    /// commands.
    fn coordinate(&mut self) {
        self.radios.reap();
        if self.switching_off && !self.radios.is_running() {
            self.switching_off = false;
            self.device.timers.stop_all();
            self.device.emergency_numbers = Default::default();
            self.application.forget();
        }
        if self.power && !self.radios.is_running() && !self.device.timers.is_running(Timer::StartUp)
        {
            self.radios = Radios::switch_on(&mut self.device);
        }
        if self.application.take_clear_down() {
            self.hang_up();
        }
        if !self.switching_off {
            self.radios.roam(&mut self.device);
            self.advance_call();
        }
        let call = self.call_state();
        self.application.follow(&self.device.settings, call);
        if call == CallState::Null
            && !self.switching_off
            && let Some((destination, kind)) = self.next_call.take()
        {
            self.application.calling(kind);
            self.outgoing = Some(Outgoing::new(&mut self.device, destination, kind));
            self.advance_call();
        }
    }

    fn advance_call(&mut self) {
        let Self { device, radios, voice, application, outgoing, .. } = self;
        if let Some(call) = outgoing {
            call.advance(&mut Parts { device, radios, voice, application });
        }
        outgoing.take_if(|call| call.is_over());
    }

    fn tick(&mut self, time: SampleTime) {
        let now = self.device.settings.stream.sample_rate().time_of(time);
        self.application.set_time(now);
        if !self.switching_off {
            self.voice.step(now, &mut self.device, self.radios.lte_mut(), &mut self.application);
        }
        self.coordinate();
        while let Some(timer) = self.device.timers.poll(now) {
            self.radios.expired(&mut self.device, timer);
            self.coordinate();
        }
        self.ticked = Some(time);
    }
}

impl Antenna for VirtualModule {
    fn transmit(&mut self, start: SampleTime, samples: &mut [Complex32]) {
        self.health.follow(self.device.settings.stream.sample_rate().time_of(start));
        if !self.health.has_radio() {
            return;
        }
        if self.ticked != Some(start) {
            self.tick(start);
        }
        self.radios.transmit(start, samples, &mut self.application);
    }

    fn receive(&mut self, start: SampleTime, samples: &[Complex32]) {
        if !self.health.has_radio() {
            return;
        }
        let (stream, rate) =
            (self.device.settings.stream, self.device.settings.stream.sample_rate());
        let length = if stream == Stream::Gsm { FRAME_SAMPLES } else { rate.hz() as usize / 1000 };
        for (time, frame) in (start..).step_by(length).zip(samples.chunks(length)) {
            let end = time + frame.len() as SampleTime;
            let now = rate.time_of(end);
            self.radios.receive(&mut self.device, now, (time, frame), &mut self.application);
            self.tick(end);
        }
    }

    fn idle_until(&self) -> Option<SampleTime> {
        let rate = self.device.settings.stream.sample_rate();
        if !self.health.has_radio() {
            return Some(rate.sample_at(AirTime::NEVER));
        }
        let until = self.radios.is_at_rest().then(|| self.voice.idle_until())??;
        Some(
            rate.sample_at(
                until.min(self.device.timers.next_deadline()).min(self.health.deadline()),
            ),
        )
    }
}
