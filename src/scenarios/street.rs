//! LTE cells with any number of modules in front of them.

use std::cell::{RefCell, RefMut};
use std::f32::consts::TAU;
use std::rc::Rc;
use std::time::Duration;

use ecallbox_config::{Preset, Radio};
use ecallbox_ecall::inband::Tables;
use ecallbox_hardware::SimulatedRadio;
use ecallbox_ivs::{LteStatus, PacketCommand, Pdn, Settings, Status, VirtualModule};
use ecallbox_network::Command;
use ecallbox_types::lte::Pci;
use ecallbox_types::{AirTime, Antenna, Imsi, ModuleCommand, SampleRate, SampleTime};
use num_complex::Complex32;
use serde_json::{Value, json};

use crate::air::Air;
use crate::console::to_json;
use crate::rig::{Plan, Rig};
use crate::scenarios::{edited, has_fields};

/// Air that passes while a test waits for one thing.
const PATIENCE_S: u64 = 8;
/// Too fast for link adaptation and power control to follow.
const FADING_HZ: f32 = 70.0;

#[derive(Default)]
pub(super) struct Crowd {
    modules: Vec<VirtualModule>,
    /// How deep the fades are, in both directions.
    pub(super) fading_db: f32,
    /// Whether nothing that they send gets out.
    pub(super) muted: bool,
    /// What others send beside them, over and over from time 0.
    pub(super) interference: Vec<Complex32>,
}

/// The modules' antennas as one.
struct Shared(Rc<RefCell<Crowd>>, SampleRate);

impl Shared {
    fn gain(&self, at: SampleTime) -> f32 {
        let phase = TAU * FADING_HZ * self.1.time_of(at).as_secs_f64() as f32;
        10f32.powf(self.0.borrow().fading_db * (phase.cos() - 1.0) / 40.0)
    }
}

impl Antenna for Shared {
    fn transmit(&mut self, start: SampleTime, samples: &mut [Complex32]) {
        let crowd = self.0.borrow();
        if let Some(offset) = (start as usize).checked_rem(crowd.interference.len()) {
            let others =
                crowd.interference[offset..].iter().chain(crowd.interference.iter().cycle());
            samples.iter_mut().zip(others).for_each(|(sum, sample)| *sum += sample);
        }
        drop(crowd);
        let gain = if self.0.borrow().muted { 0.0 } else { self.gain(start) };
        for module in &mut self.0.borrow_mut().modules {
            let mut own = vec![Complex32::ZERO; samples.len()];
            module.transmit(start, &mut own);
            if own.iter().any(|sample| sample.re != 0.0) {
                samples.iter_mut().zip(own).for_each(|(sum, sample)| *sum += sample * gain);
            }
        }
    }

    fn receive(&mut self, start: SampleTime, samples: &[Complex32]) {
        let gain = self.gain(start);
        let faded: Option<Vec<_>> =
            (gain < 1.0).then(|| samples.iter().map(|it| it * gain).collect());
        for module in &mut self.0.borrow_mut().modules {
            module.receive(start, faded.as_deref().unwrap_or(samples));
        }
    }

    fn idle_until(&self) -> Option<SampleTime> {
        self.0.borrow().modules.iter().map(Antenna::idle_until).min()?
    }
}

pub(super) struct Street {
    pub(super) air: Air,
    pub(super) plan: Plan,
    crowd: Rc<RefCell<Crowd>>,
    /// Every event so far, and how many of them an expectation has passed.
    log: Vec<(AirTime, Value)>,
    read: usize,
}

impl Street {
    /// The virtual LTE bench with some of its text replaced, and no module yet.
    pub(super) fn empty(replacements: &[(&str, &str)]) -> Self {
        let preset = Preset::ALL.iter().find(|preset| preset.name == "virtual-lte").unwrap();
        let bench = edited(*preset, &[&[("\"10 s\"", "\"1 s\"")], replacements].concat());
        let plan = Plan { bench, faults: Vec::new(), tables: Tables::built_in(), seed: 7 };
        let plan = plan.with_profile(None).unwrap();
        let (mut air, crowd) = (Air::open(&plan).unwrap(), Rc::default());
        let (rate, Radio::Simulated(path)) = (air.network.sample_rate(), &plan.bench.radio) else {
            panic!("the bench's air is not simulated")
        };
        let antenna = Shared(Rc::clone(&crowd), rate);
        air.rig = Rig::Uncontrolled(Box::new(SimulatedRadio::new(antenna, path, rate, plan.seed)));
        Self { air, plan, crowd, log: Vec::new(), read: 0 }
    }

    /// With the bench's own module, attached.
    pub(super) fn attached(replacements: &[(&str, &str)]) -> Self {
        let mut street = Self::empty(replacements);
        street.add(|_| {}).expect(json!({"event": "attached"}));
        street
    }

    /// Switches on one more of the bench's module, with a change. Unless that says otherwise, it
    /// keeps out of IMS.
    pub(super) fn add(&mut self, change: impl FnOnce(&mut Settings)) -> &mut Self {
        let mut settings = self.plan.module_settings();
        settings.lte.registers_in_ims = false;
        change(&mut settings);
        let mut module = VirtualModule::new(settings);
        module.command(ModuleCommand::PowerOn).unwrap();
        self.crowd().modules.push(module);
        self
    }

    pub(super) fn crowd(&self) -> RefMut<'_, Crowd> {
        self.crowd.borrow_mut()
    }

    pub(super) fn module(&self, index: usize) -> RefMut<'_, VirtualModule> {
        RefMut::map(self.crowd(), |crowd| &mut crowd.modules[index])
    }

    pub(super) fn status(&self) -> Status {
        self.module(0).status()
    }

    pub(super) fn lte(&self) -> LteStatus {
        self.status().lte.unwrap()
    }

    pub(super) fn pdn(&self, module: usize) -> Option<Pdn> {
        self.module(module).status().lte?.pdns.pop()
    }

    pub(super) fn imsi(&self) -> Imsi {
        self.plan.bench.subscribers[0].imsi.clone()
    }

    pub(super) fn network(&mut self, command: Command) -> &mut Self {
        self.air.network.command(command);
        self
    }

    pub(super) fn power(&mut self, pci: u16, attenuation_db: Option<u8>) -> &mut Self {
        self.network(Command::SetCellPower { pci: Pci::new(pci).unwrap(), attenuation_db })
    }

    pub(super) fn command(&mut self, command: ModuleCommand) -> &mut Self {
        self.module(0).command(command).unwrap();
        self
    }

    pub(super) fn packets(&mut self, command: PacketCommand) -> &mut Self {
        self.module(0).packet_command(command).unwrap();
        self
    }

    /// Lets air pass until `done`.
    #[track_caller]
    fn run(&mut self, seconds: u64, what: &str, mut done: impl FnMut(&mut Self) -> bool) {
        let deadline = self.air.now() + Duration::from_secs(seconds);
        while !done(self) {
            if self.air.now() >= deadline {
                for (at, event) in &self.log[self.log.len().saturating_sub(60)..] {
                    eprintln!("{:.3} {:.200}", at.as_secs_f64(), event.to_string());
                }
                panic!("no {what} in {seconds} s; the first module: {:#?}", self.status());
            }
            self.air.skip_idle_time(deadline);
            self.air.exchange().unwrap();
            while let Some((at, event)) = self.air.poll_event(None).unwrap() {
                self.log.push((at, to_json(&event)));
            }
        }
    }

    #[track_caller]
    pub(super) fn until(&mut self, done: impl Fn(&Self) -> bool) -> &mut Self {
        self.run(PATIENCE_S, "such state", |street| done(street));
        self
    }

    /// The next event that has all these fields, within `seconds` of air, and its time.
    #[track_caller]
    pub(super) fn within(&mut self, seconds: u64, wanted: Value) -> (AirTime, Value) {
        self.run(seconds, &wanted.to_string(), |street| {
            let unread = &street.log[street.read..];
            let found = unread.iter().position(|(_, event)| has_fields(event, &wanted));
            street.read += found.map_or(unread.len(), |index| index + 1);
            found.is_some()
        });
        self.log[self.read - 1].clone()
    }

    #[track_caller]
    pub(super) fn expect(&mut self, wanted: Value) -> Value {
        self.within(PATIENCE_S, wanted).1
    }

    /// These messages come next, with any others between them.
    #[track_caller]
    pub(super) fn messages(&mut self, names: &[&str]) -> &mut Self {
        for name in names {
            self.expect(json!({"message": name}));
        }
        self
    }

    /// How many events so far have all these fields.
    pub(super) fn count(&self, wanted: Value) -> usize {
        self.log.iter().filter(|(_, event)| has_fields(event, &wanted)).count()
    }

    /// Waits for the release, and for the module to come to rest.
    #[track_caller]
    pub(super) fn idle(&mut self) -> &mut Self {
        self.expect(json!({"event": "rrc_connection_ended", "failure": null}));
        self.until(|street| street.module(0).idle_until().is_some())
    }

    /// Every module sends so many pings at once on its newest PDN, and gets all the replies.
    #[track_caller]
    pub(super) fn ping(&mut self, ipv6: bool, count: u64, length: u16) -> &mut Self {
        let modules = 0..self.crowd().modules.len();
        let addressed = |pdn: Pdn| if ipv6 { pdn.ipv6.is_some() } else { pdn.ipv4.is_some() };
        self.until(|street| modules.clone().all(|index| street.pdn(index).is_some_and(addressed)));
        let before: Vec<_> = modules.clone().map(|index| self.pdn(index).unwrap()).collect();
        for index in modules.clone().flat_map(|index| (0..count).map(move |_| index)) {
            let ping = PacketCommand::Ping { pdn: before[index].bearer, ipv6, length };
            self.module(index).packet_command(ping).unwrap();
        }
        self.until(|street| {
            let replies = |index| street.pdn(index).map(|pdn| pdn.echo_replies);
            modules.clone().all(|index| replies(index) == Some(before[index].echo_replies + count))
        })
    }

    /// The gateway pings the first module, and gets the reply.
    #[track_caller]
    pub(super) fn pinged(&mut self) -> &mut Self {
        self.network(Command::Ping { imsi: self.imsi(), bytes: 1000 });
        self.expect(json!({"event": "ping_answered"}));
        self
    }
}
