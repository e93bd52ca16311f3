//! The network and the virtual module together over simulated air, in what no case covers.

mod endurance;
mod ims;
mod lte;
mod profiles;
mod street;
mod taps;
mod two_cells;

use std::time::Duration;

use ecallbox_config::Preset;
use ecallbox_ecall::inband::Tables;
use ecallbox_network::Command;
use ecallbox_types::{EcallKind, ModuleCommand};
use serde_json::{Value, json};

use crate::air::Air;
use crate::console::to_json;
use crate::rig::Plan;

/// A ready-made bench with some of its text replaced.
fn edited(preset: Preset, replacements: &[(&str, &str)]) -> ecallbox_config::Bench {
    let text = replacements.iter().fold(preset.text.to_owned(), |text, (old, new)| {
        assert!(text.contains(old), "{old}");
        text.replace(old, new)
    });
    text.parse().unwrap()
}

fn has_fields(event: &Value, wanted: &Value) -> bool {
    wanted.as_object().unwrap().iter().all(|(key, value)| event[key] == *value)
}

struct Scenario {
    air: Air,
    plan: Plan,
}

impl Scenario {
    /// The virtual bench with some of its text replaced, and the module switched on.
    fn new(replacements: &[(&str, &str)]) -> Self {
        Self::on(edited("virtual-gsm".parse().unwrap(), replacements))
    }

    fn on(bench: ecallbox_config::Bench) -> Self {
        let plan = Plan { bench, faults: Vec::new(), tables: Tables::built_in(), seed: 7 };
        let mut scenario = Self { air: Air::open(&plan).unwrap(), plan };
        scenario.module(ModuleCommand::PowerOn);
        scenario
    }

    fn module(&mut self, command: ModuleCommand) {
        self.air.rig.command(command).unwrap();
    }

    /// The next event that has all these fields, within `seconds` of air.
    fn within(&mut self, seconds: u64, wanted: Value) -> Value {
        let deadline = self.air.now() + Duration::from_secs(seconds);
        while self.air.now() < deadline {
            while let Some((_, event)) = self.air.poll_event(None).unwrap() {
                let event = to_json(&event);
                if has_fields(&event, &wanted) {
                    return event;
                }
            }
            self.air.skip_idle_time(deadline);
            self.air.exchange().unwrap();
        }
        panic!("no {wanted} in {seconds} s");
    }

    fn expect(&mut self, wanted: Value) -> Value {
        self.within(15, wanted)
    }

    fn released(&mut self) {
        self.expect(json!({"event": "connection_ended", "end": "released"}));
    }
}

const CAPABLE: (&str, &str) = ("= \"ecall-only\"", "= \"ecall-capable\"");
const NO_OPC: (&str, &str) = ("opc = ", "# opc = ");

#[test]
fn every_band_and_algorithm_registers_under_a5_3() {
    for (band, arfcn, algorithm) in
        [(850, 128, "xor"), (900, 975, "comp128v1"), (1800, 885, "xor"), (1900, 512, "comp128v1")]
    {
        let mut scenario = Scenario::new(&[
            CAPABLE,
            NO_OPC,
            ("band = 900", &format!("band = {band}")),
            ("arfcn = 20", &format!("arfcn = {arfcn}")),
            ("= \"milenage\"", &format!("= \"{algorithm}\"")),
        ]);
        scenario.expect(json!({"event": "authenticated", "umts": algorithm == "xor"}));
        let command = scenario.expect(json!({"message": "CIPHERING MODE COMMAND"}));
        assert_eq!(command["hex"], "063505");
        scenario.expect(json!({"event": "registered", "update_type": "normal"}));
    }
}

#[test]
fn a_capable_module_dials_updates_across_the_hyperframe_and_detaches() {
    let mut scenario = Scenario::new(&[CAPABLE, ("t3212 = \"60 min\"", "t3212 = \"4 h\"")]);
    scenario.released();
    scenario.module(ModuleCommand::Dial("5551234".to_owned()));
    let call = scenario.expect(json!({"event": "call_connected", "kind": "ordinary"}));
    assert_eq!(call["number"]["digits"], "5551234");
    scenario.expect(json!({"event": "speech"}));
    scenario.module(ModuleCommand::HangUp);
    scenario.released();
    scenario.within(4 * 3600 + 10, json!({"event": "registered", "update_type": "periodic"}));
    scenario.released();
    scenario.module(ModuleCommand::PowerOff);
    scenario.expect(json!({"event": "detached"}));
    scenario.released();
    scenario.module(ModuleCommand::PowerOn);
    scenario.expect(json!({"event": "registered", "update_type": "imsi_attach"}));
}

#[test]
fn the_psap_calls_back_and_pulls_another_msd() {
    let mut scenario = Scenario::new(&[
        ("# call_back_after", "call_back_after"),
        ("inverted_audio = false", "inverted_audio = true"),
    ]);
    scenario.module(ModuleCommand::Ecall(EcallKind::Automatic));
    let first = scenario.expect(json!({"event": "msd", "call": 1}));
    assert_eq!(
        (&first["msd"]["automatic"], &first["msd"]["message_id"]),
        (&json!(true), &json!(1))
    );
    scenario.released();
    scenario.expect(json!({"event": "call_connected", "kind": "from_psap"}));
    scenario.air.network.command(Command::RequestMsd);
    assert_eq!(scenario.expect(json!({"event": "msd", "call": 2}))["msd"]["message_id"], 2);
}

#[test]
fn a_module_with_no_card_calls_by_its_imei() {
    let mut bench = edited("virtual-gsm".parse().unwrap(), &[]);
    bench.module.imsi = None;
    let mut scenario = Scenario::on(bench);
    scenario.module(ModuleCommand::Ecall(EcallKind::Manual));
    let call = scenario.expect(json!({"event": "call_connected", "kind": "emergency"}));
    assert_eq!(
        call["party"]["imei"].as_str().unwrap()[..14],
        *scenario.plan.bench.module.imei.as_ref().unwrap().device()
    );
    scenario.expect(json!({"event": "msd", "via": "inband"}));
}

#[test]
fn a_far_weak_and_mistuned_module_delivers_its_msd() {
    let mut scenario = Scenario::new(&[
        ("\"8 us\"", "\"110 us\""),
        ("\"1.5 kHz\"", "\"-19 kHz\""),
        ("path_loss_db = 60", "path_loss_db = 84"),
    ]);
    scenario.module(ModuleCommand::Ecall(EcallKind::Manual));
    scenario.expect(json!({"event": "channel_request", "timing_advance": 60}));
    assert_eq!(scenario.expect(json!({"event": "msd"}))["error"], Value::Null);
}
