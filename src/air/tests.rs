//! The loop, with simulated air that claims to be a real radio.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, unbounded};
use ecallbox_config::{Ciphering, GsmCodec, Preset, Radio as RadioKind};
use ecallbox_ecall::inband::Tables;
use ecallbox_hardware::{Radio, SimulatedRadio};
use ecallbox_ivs::{PacketCommand, Settings, VirtualModule};
use ecallbox_network::Command;
use ecallbox_types::{EcallKind, ModuleCommand, SampleRate, SampleTime};
use num_complex::Complex32;

use super::*;
use crate::console::to_json;

const STRANGER: &str = "356938035643809";

struct Far {
    air: SimulatedRadio<VirtualModule>,
    on: bool,
    /// Samples that the next read loses first.
    losing: usize,
    overflows: u64,
}

#[derive(Clone)]
struct Real(Rc<RefCell<Far>>);

impl Radio for Real {
    fn sample_rate(&self) -> SampleRate {
        self.0.borrow().air.sample_rate()
    }

    fn lead(&self) -> SampleTime {
        self.0.borrow().air.lead()
    }

    fn transmit(&mut self, start: SampleTime, samples: &[Complex32]) -> Result<(), RadioError> {
        let far = &mut *self.0.borrow_mut();
        assert!(far.on, "it transmits after it was switched off");
        allocation_counter::opt_out(|| far.air.transmit(start, samples).unwrap());
        Ok(())
    }

    fn receive(&mut self, samples: &mut [Complex32]) -> Result<SampleTime, RadioError> {
        let (far, mut start) = (&mut *self.0.borrow_mut(), 0);
        allocation_counter::opt_out(|| {
            far.overflows += u64::from(far.losing > 0);
            while far.losing > 0 {
                let length = far.losing.min(samples.len());
                far.air.receive(&mut samples[..length]).unwrap();
                far.losing -= length;
            }
            start = far.air.receive(samples).unwrap();
        });
        Ok(start)
    }

    fn slips(&self) -> u64 {
        self.0.borrow().overflows
    }

    fn is_real(&self) -> bool {
        true
    }

    fn switch_off(&mut self) {
        self.0.borrow_mut().on = false;
    }
}

impl View for Sender<Shown> {
    fn show(&mut self, shown: Shown) -> Result<(), Failure> {
        self.send(shown).map_err(|_| Failure::new(Exit::Inconclusive, "the screen has gone"))
    }
}

/// Lets air pass until an event of some name, or for some time.
struct Until {
    event: &'static str,
    end: AirTime,
    seen: bool,
    slips: u32,
}

impl Director for Until {
    fn wants_real_time(&self) -> bool {
        true
    }

    fn steer(&mut self, air: &mut Air, _: &Outlet) -> Option<AirTime> {
        (!self.seen && air.now() < self.end).then_some(self.end)
    }

    fn observe(&mut self, _: AirTime, event: Event) {
        allocation_counter::opt_out(|| self.seen |= to_json(&event)["event"] == self.event);
    }

    fn slipped(&mut self, _: AirTime) {
        self.slips += 1;
    }

    fn hindered(&mut self, error: RadioError, _: Duration, _: &Outlet) -> Result<bool, Failure> {
        Err(error.into())
    }
}

fn plan(text: &str) -> Plan {
    Plan { bench: text.parse().unwrap(), faults: Vec::new(), tables: Tables::built_in(), seed: 7 }
}

fn preset(name: &str) -> Plan {
    plan(&name.parse::<Preset>().unwrap().text.replace("= \"ecall-only\"", "= \"ecall-capable\""))
}

fn real(plan: &Plan, rate: SampleRate, settings: Settings) -> Real {
    let RadioKind::Simulated(path) = preset("virtual-gsm").bench.radio else { unreachable!() };
    let air = SimulatedRadio::new(VirtualModule::new(settings), &path, rate, plan.seed);
    Real(Rc::new(RefCell::new(Far { air, on: true, losing: 0, overflows: 0 })))
}

struct Lab {
    air: Air,
    radio: Real,
    outlet: Outlet,
    shown: Receiver<Shown>,
    slips: u32,
}

impl Lab {
    fn new(plan: &Plan, change: impl FnOnce(&mut Settings)) -> Self {
        let mut settings = plan.module_settings();
        change(&mut settings);
        let network = Network::new(&plan.bench, plan.tables.clone(), plan.seed).unwrap();
        let radio = real(plan, network.sample_rate(), settings);
        let air = Air::join(plan, network, Rig::Uncontrolled(Box::new(radio.clone()))).unwrap();
        let (sender, shown) = unbounded();
        Self { air, radio, outlet: Outlet::open(None, sender).unwrap(), shown, slips: 0 }
    }

    fn module(&mut self, command: ModuleCommand) -> &mut Self {
        self.radio.0.borrow_mut().air.device_mut().command(command).unwrap();
        self
    }

    /// Returns whether `event` came within `seconds`.
    fn until(&mut self, event: &'static str, seconds: f64) -> Result<bool, Failure> {
        let end = self.air.now() + Duration::from_secs_f64(seconds);
        let mut director = Until { event, end, seen: false, slips: 0 };
        self.air.carry(&mut director, &self.outlet)?;
        self.slips += director.slips;
        Ok(director.seen)
    }

    #[track_caller]
    fn expect(&mut self, event: &'static str) -> &mut Self {
        assert!(self.until(event, 15.0).unwrap(), "no {event}");
        self
    }

    fn allocations(&mut self, seconds: f64) -> u64 {
        allocation_counter::measure(|| assert!(!self.until("", seconds).unwrap())).count_total
    }
}

fn as_stranger(settings: &mut Settings, with_card: bool) {
    settings.imei = STRANGER.parse().unwrap();
    settings.usim = settings.usim.take().filter(|_| with_card);
    if let Some(usim) = &mut settings.usim {
        usim.imsi = "001019999999999".parse().unwrap();
    }
}

#[test]
fn a_strangers_emergency_call_stops_the_transmitter() {
    for (bench, with_card) in [
        ("virtual-gsm", true),
        ("virtual-gsm", false),
        ("virtual-lte", true),
        ("virtual-lte", false),
    ] {
        let mut lab = Lab::new(&preset(bench), |settings| as_stranger(settings, with_card));
        lab.module(ModuleCommand::PowerOn);
        if with_card {
            // That it only tries to register is no emergency.
            lab.expect("refused").until("", 1.0).unwrap();
        }
        if bench == "virtual-gsm" {
            lab.module(ModuleCommand::Dial("112".to_owned()));
        } else {
            let far = &mut lab.radio.0.borrow_mut().air;
            far.device_mut().packet_command(PacketCommand::ConnectEmergency).unwrap();
        }
        let failure = lab.until("call_connected", 15.0).expect_err(bench);
        assert_eq!(failure.exit, Exit::Inconclusive);
        assert!(failure.to_string().starts_with("ALARM"), "{failure}");
        assert!(lab.air.is_alarmed() && !lab.radio.0.borrow().on);

        lab.outlet.close().1.unwrap();
        let last = lab.shown.iter().last();
        assert!(matches!(last, Some(Shown::News(_, News::Alarm(_)))));
    }
}

#[test]
fn the_listed_module_may_call_without_its_card() {
    let mut lab = Lab::new(&preset("virtual-gsm"), |settings| settings.usim = None);
    lab.module(ModuleCommand::PowerOn).module(ModuleCommand::Dial("112".to_owned()));
    lab.expect("call_connected");
}

#[test]
fn a_real_radio_is_refused_if_the_bench_names_no_device() {
    let mut plan = preset("virtual-gsm");
    plan.bench.module.imei = None;
    let network = Network::new(&plan.bench, plan.tables.clone(), plan.seed).unwrap();
    let radio = real(&plan, network.sample_rate(), plan.module_settings());
    let failure = Air::join(&plan, network, Rig::Uncontrolled(Box::new(radio))).err().unwrap();
    assert!(failure.exit == Exit::BadInput && failure.to_string().contains("[module] imei"));
}

#[test]
fn a_gsm_call_outlasts_overflows() {
    let mut lab = Lab::new(&preset("virtual-gsm"), |_| {});
    lab.module(ModuleCommand::PowerOn).expect("connection_ended");
    lab.module(ModuleCommand::Ecall(EcallKind::Manual)).expect("call_connected");
    for lost in [11_111, 333_333] {
        lab.radio.0.borrow_mut().losing = lost;
        assert!(!lab.until("connection_ended", 1.0).unwrap());
    }
    lab.expect("msd").air.network.command(Command::HangUp);
    lab.expect("call_ended");
    assert_eq!((lab.slips, lab.air.counters().slips), (2, 2));
}

#[test]
fn an_lte_connection_outlasts_overflows() {
    let plan = preset("virtual-lte");
    let mut lab = Lab::new(&plan, |_| {});
    lab.module(ModuleCommand::PowerOn).expect("attached");
    for lost in [777, 7_001, 15_360, 100_003] {
        let imsi = plan.bench.subscribers[0].imsi.clone();
        lab.air.network.command(Command::Ping { imsi, bytes: 1000 });
        lab.until("", 0.005).unwrap();
        lab.radio.0.borrow_mut().losing = lost;
        assert!(lab.until("ping_answered", 1.0).unwrap(), "{lost}");
    }
    assert_eq!(lab.slips, 4);
}

#[test]
fn idle_cells_allocate_nothing() {
    let mut plan = plan(
        "format = 1\n[radio]\nkind = \"file\"\ndownlink = \"unused.cf32\"\n\
         [cells.gsm]\nband = 900\narfcn = 52\n\
         [[cells.lte]]\nearfcn = 3625\nresource_blocks = 25\npci = 1",
    );
    plan.bench.module.imei = STRANGER.parse().ok();
    let mut lab = Lab::new(&plan, |_| {});
    // GSM's system information is traced the first time round.
    assert!(lab.allocations(2.0) > 0);
    assert_eq!(lab.allocations(1.0), 0);
}

#[test]
fn a_silent_lte_connection_allocates_nothing() {
    let mut lab = Lab::new(&preset("virtual-lte"), |_| {});
    lab.module(ModuleCommand::PowerOn).expect("attached").until("", 2.0).unwrap();
    assert_eq!(lab.allocations(1.0), 0);
}

#[test]
fn a_full_rate_call_allocates_only_for_its_messages() {
    let text = "virtual-gsm".parse::<Preset>().unwrap().text.replace("-only\"", "-capable\"");
    let text = text.replace("codec = \"auto\"", "codec = \"full-rate\"");
    let mut lab = Lab::new(&plan(&text), |_| {});
    lab.module(ModuleCommand::PowerOn).expect("connection_ended");
    lab.module(ModuleCommand::Ecall(EcallKind::Manual)).expect("call_connected");
    lab.until("", 1.0).unwrap();
    // Of 50 speech frames and 2 SACCH blocks each way, only the latter are messages.
    let count = lab.allocations(1.0);
    assert!(count < 50, "{count}");
}

/// The row for GSM on a screen of 80x24: as a call connects, after its first second, and after it.
fn gsm_rows(plan: &Plan) -> Vec<String> {
    use ecallbox_tui::ratatui::{Terminal, backend::TestBackend};
    use ecallbox_tui::{App, Mode, Update};

    let mut lab = Lab::new(plan, |_| {});
    lab.module(ModuleCommand::PowerOn).module(ModuleCommand::Ecall(EcallKind::Manual));
    lab.expect("gsm_frames").air.network.command(Command::HangUp);
    lab.expect("call_ended");
    lab.outlet.close().1.unwrap();

    let (mut app, mut rows) = (App::new(Mode::Run, [], false), Vec::new());
    let mut terminal = Terminal::new(TestBackend::new(80, 24)).unwrap();
    for shown in lab.shown {
        let Shown::Event(at, event) = shown else { continue };
        let name = to_json(&event)["event"].take();
        app.take(Update::Event(at, event));
        if ["call_connected", "gsm_frames", "call_ended"].iter().any(|each| name == *each) {
            let cells = &terminal.draw(|frame| app.draw(frame)).unwrap().buffer.content;
            let screen: String = cells.iter().map(|cell| cell.symbol()).collect();
            let row = screen.split('│').find_map(|part| part.strip_prefix(" GSM "));
            rows.push(row.unwrap().trim().to_owned());
        }
    }
    rows.dedup();
    rows
}

#[test]
fn the_live_view_has_room_for_a_gsm_calls_codec_and_cipher() {
    // The module calls before it registers, which makes the longest rows.
    let row = |rest| format!("not registered, {rest}");
    let amr = ["AMR, A5/3", "AMR 12.2, A5/3", "connected"];
    assert_eq!(gsm_rows(&preset("virtual-gsm")), amr.map(row));

    let mut plain = preset("virtual-gsm");
    let cell = plain.bench.cells.gsm.as_mut().unwrap();
    (cell.ciphering, cell.speech.codec) = (vec![Ciphering::Off], Some(GsmCodec::FullRate));
    assert_eq!(gsm_rows(&plain), ["full rate, A5/0", "connected"].map(row));
}

#[test]
fn a_view_that_fails_ends_the_run_with_its_cause() {
    let Lab { mut air, radio, outlet, shown, .. } = Lab::new(&preset("virtual-gsm"), |_| {});
    drop(shown);
    outlet.note("anything");
    let mut director = Until { event: "", end: AirTime::NEVER, seen: false, slips: 0 };
    let failure = air.drive(&mut director, &outlet).unwrap_err();
    assert!(failure.to_string() == "the screen has gone" && !radio.0.borrow().on);
}

#[test]
fn a_full_queue_loses_nothing() {
    let mut side = side::SideThread::spawn(Vec::new(), Vec::push).unwrap();
    (0..40_000).for_each(|item| side.send(item));
    assert_eq!(side.finish(), Some(Vec::from_iter(0..40_000)));
}
