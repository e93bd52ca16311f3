//! Voice over IMS: a client on the IMS PDN and one on the emergency PDN, and the call that one of
//! them has (TS 24.229 5.1.6 and annex L).

mod call;
mod service;

use std::time::Duration;

use ecallbox_config::ImsDuringFallback;
use ecallbox_stack::nas::{Apn, BearerId};
use ecallbox_types::AirTime;
use rand::RngExt;

use self::call::Call;
pub(crate) use self::call::{Failure, Order};
use crate::Timer::ImsRegistration;
use crate::device::Device;
use crate::ecall::Application;
use crate::fault::Faults;
use crate::ims::{Access, Client, Event, Identity};
use crate::lte::{Interface, Lte};
use crate::usim::Usim;

/// The well-known APN (GSMA IR.92 4.3.1).
const IMS_APN: &str = "ims";
/// How long a call waits for the IMS PDN and the registration.
const REGISTRATION_WAIT: Duration = Duration::from_secs(10);

/// Which of the two clients.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Side {
    Ordinary,
    Emergency,
}

const SIDES: [Side; 2] = [Side::Ordinary, Side::Emergency];

/// A client, and the PDN that it lives on.
struct Line {
    pdn: BearerId,
    serial: u32,
    client: Client,
}

/// How the ordinary registration stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Standing {
    /// It is to be made as soon as the network offers IMS voice.
    #[default]
    Due,
    Underway,
    /// It has succeeded or failed, and only a new PDN brings another.
    Settled,
    /// The module falls back, and has yet to do this about it.
    FallingBack(ImsDuringFallback),
    /// It is being renewed, and is then to be ended.
    LastRenewal,
    /// The module has ended it, until it is back from GSM.
    Left,
}

/// What each step works with.
struct Turn<'a> {
    now: AirTime,
    device: &'a mut Device,
    lte: &'a mut Lte,
    application: &'a mut Application,
}

#[derive(Default)]
pub(crate) struct Voice {
    lines: [Option<Box<Line>>; 2],
    standing: Standing,
    call: Option<Call>,
    failure: Option<Failure>,
    /// What LTE's [revision](Lte::revision) was at the last step, if there has been one since the
    /// module came to LTE.
    revision: Option<u32>,
}

impl Voice {
    fn client(&mut self, side: Side) -> Option<&mut Client> {
        self.lines[side as usize].as_mut().map(|line| &mut line.client)
    }

    fn clients(&self) -> impl Iterator<Item = &Client> {
        self.lines.iter().flatten().map(|line| &line.client)
    }

    pub(crate) fn is_registering(&self) -> bool {
        self.standing == Standing::Underway
    }

    pub(crate) fn is_registered(&self) -> bool {
        self.lines[Side::Ordinary as usize].as_ref().is_some_and(|line| line.client.is_registered())
    }

    /// EXTENDED SERVICE REQUEST has been sent.
    pub(crate) fn falling_back(&mut self, device: &Device) {
        if self.is_registered() {
            self.standing = Standing::FallingBack(device.settings.ims_during_fallback);
        }
    }

    /// The time before which it does nothing by itself. On GSM, the clients stand still.
    pub(crate) fn idle_until(&self) -> Option<AirTime> {
        if self.revision.is_none() {
            return self.call.is_none().then_some(AirTime::NEVER);
        }
        let at_rest = self.call.is_none() && self.clients().all(Client::is_at_rest);
        at_rest.then(|| self.clients().map(Client::deadline).min().unwrap_or(AirTime::NEVER))
    }

    /// Does all that is due. The clients are told of nothing elsewhere, because only here is the
    /// time sure. `lte` is `None` while the module is on GSM.
    pub(crate) fn step(
        &mut self,
        now: AirTime,
        device: &mut Device,
        lte: Option<&mut Lte>,
        application: &mut Application,
    ) {
        let Some(lte) = lte else {
            if self.revision.take().is_some() {
                self.lose_call(now, device);
                self.standing = match self.standing {
                    Standing::Left | Standing::LastRenewal | Standing::Underway => Standing::Due,
                    Standing::FallingBack(_) => Standing::Settled,
                    other => other,
                };
            }
            return;
        };
        let turn = &mut Turn { now, device, lte, application };
        let changed = self.revision.replace(turn.lte.revision()) != Some(turn.lte.revision());
        let due = self.clients().any(|client| client.deadline() <= now);
        let waiting = !matches!(self.standing, Standing::Due | Standing::Settled | Standing::Left);
        if !changed && !due && !waiting && !self.call.as_ref().is_some_and(Call::is_waiting) {
            return;
        }
        self.follow_pdns(turn);
        self.follow_registration(turn);
        while let Some((pdn, packet)) = turn.lte.poll_packet() {
            if let Some(line) = self.lines.iter_mut().flatten().find(|line| line.pdn == pdn) {
                line.client.receive(now, &packet, turn.device.usim.as_mut().map(Usim::ims_card));
            }
        }
        self.advance_call(turn);
        for side in SIDES {
            self.serve(side, turn);
        }
    }

    /// Gives each of the two PDNs a client, for as long as it lasts.
    fn follow_pdns(&mut self, turn: &mut Turn) {
        for side in SIDES {
            let interface = turn.lte.interfaces().find(|it| is_for(side, it));
            let serial = interface.as_ref().map(|interface| interface.serial);
            if self.lines[side as usize].take_if(|line| Some(line.serial) != serial).is_some()
                && self.call.as_ref().is_some_and(|call| call.side == side)
            {
                self.lose_call(turn.now, turn.device);
            }
            let (Some(Interface { pdn, serial, voice_bearer, .. }), Some(location)) =
                (interface.filter(|it| it.ready), turn.lte.location())
            else {
                continue;
            };
            if self.client(side).is_none() {
                let access =
                    Access { ipv4: pdn.ipv4, ipv6: pdn.ipv6, p_cscfs: pdn.p_cscf, location };
                let client = new_client(turn.device, &access);
                self.lines[side as usize] =
                    client.map(|client| Box::new(Line { pdn: pdn.bearer, serial, client }));
                if side == Side::Ordinary && turn.device.settings.lte.registers_in_ims {
                    self.register(turn);
                }
            }
            if let Some(client) = self.client(side) {
                client.set_faults(Faults::of(&turn.device.settings));
                client.set_location(location);
                client.set_voice_bearer(turn.now, voice_bearer);
            }
        }
    }

    fn register(&mut self, turn: &mut Turn) {
        if let Some(client) = self.client(Side::Ordinary) {
            client.register(turn.now);
            self.standing = Standing::Underway;
            turn.device.timers.start(ImsRegistration, REGISTRATION_WAIT);
        }
    }

    fn follow_registration(&mut self, turn: &mut Turn) {
        let (now, standing) = (turn.now, self.standing);
        let wanted = turn.device.settings.lte.registers_in_ims;
        match (standing, self.client(Side::Ordinary)) {
            _ if !turn.lte.is_attached() => {
                self.standing = Standing::Due;
                turn.device.timers.stop(&[ImsRegistration]);
            }
            (Standing::Due, _) if !wanted || !turn.lte.offers_ims_voice(turn.device) => {}
            (Standing::Due, Some(_)) => self.register(turn),
            (Standing::Due, None) => {
                if !turn.lte.interfaces().any(|it| is_for(Side::Ordinary, &it)) {
                    turn.lte.connect(turn.device, Apn::new(IMS_APN).expect("one label"));
                }
                self.standing = Standing::Underway;
                turn.device.timers.start(ImsRegistration, REGISTRATION_WAIT);
            }
            (Standing::Underway, _) if !turn.device.timers.is_running(ImsRegistration) => {
                self.standing = Standing::Settled;
            }
            (Standing::FallingBack(ImsDuringFallback::Deregister), Some(client)) => {
                client.deregister(now);
                self.standing = Standing::Left;
            }
            (Standing::FallingBack(habit), client) => {
                if let Some(client) = client.filter(|_| habit != ImsDuringFallback::Nothing) {
                    client.register(now);
                }
                let last = habit == ImsDuringFallback::Both;
                self.standing = if last { Standing::LastRenewal } else { Standing::Settled };
            }
            _ => {}
        }
    }

    /// Takes all that a client has: events, audio and packets.
    fn serve(&mut self, side: Side, turn: &mut Turn) {
        if let Some(client) = self.client(side) {
            client.advance(turn.now);
        }
        while let Some(event) = self.client(side).and_then(Client::poll_event) {
            self.indicate(side, event, turn);
        }
        let Some(line) = &mut self.lines[side as usize] else { return };
        while let Some(heard) = line.client.poll_audio(turn.now) {
            turn.application.hear(&heard);
            line.client.send_audio(turn.now, &turn.application.speak());
        }
        while let Some(packet) = line.client.poll_packet() {
            turn.lte.send_packet(turn.device, line.pdn, packet);
        }
    }

    fn indicate(&mut self, side: Side, event: Event, turn: &mut Turn) {
        match (side, event) {
            (_, Event::Complaint(complaint)) => turn.device.complain(complaint),
            (Side::Ordinary, Event::Registered) if self.standing == Standing::LastRenewal => {
                self.standing = Standing::FallingBack(ImsDuringFallback::Deregister);
            }
            (Side::Ordinary, Event::Registered | Event::RegistrationFailed(_)) => {
                if self.standing == Standing::Underway {
                    self.standing = Standing::Settled;
                    turn.device.timers.stop(&[ImsRegistration]);
                }
            }
            // L.2.2.6.1.
            (Side::Emergency, Event::Deregistered) => {
                if let Some(pdn) = turn.lte.emergency_pdn()
                    && self.call.is_none()
                    && !turn.lte.is_attached_for_emergency()
                {
                    turn.lte.disconnect(turn.device, pdn, true);
                }
            }
            (_, event) => self.call_event(side, event, turn),
        }
    }
}

fn is_for(side: Side, interface: &Interface) -> bool {
    match side {
        Side::Ordinary => !interface.pdn.emergency && interface.pdn.apn.is(IMS_APN),
        Side::Emergency => interface.pdn.emergency,
    }
}

fn new_client(device: &mut Device, access: &Access) -> Option<Client> {
    let settings = &device.settings;
    let identity = Identity {
        imsi: device.usim.as_ref().map(|usim| usim.imsi.clone()),
        imei: settings.imei.clone(),
    };
    Client::new(settings.ims, identity, access, device.rng.random())
}
