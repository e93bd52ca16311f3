//! That the habits of each profile, and the bench file's options, reach the network and are served.

use ecallbox_config::Bench;
use ecallbox_stack::gsm::l3::CallState;
use ecallbox_types::{Credentials, EcallKind, ModuleCommand, OperatorKey, Secret};
use serde_json::{Value, json};

use super::street::Street;
use super::two_cells::WITH_GSM;
use super::{CAPABLE, Scenario, edited};
use crate::rig::{Plan, Rig};

impl Street {
    /// The bench's own module, with these lines under `[module.virtual]`.
    fn with(lines: &str, replacements: &[(&str, &str)]) -> Self {
        let table = format!("[module.virtual]\n{lines}\n[module]");
        let mut street = Self::empty(&[replacements, &[("[module]", &table)]].concat());
        street.add(|settings| settings.lte.registers_in_ims = true);
        street
    }

    /// The next SIP request with this method, which has all that is `present` and nothing `absent`.
    #[track_caller]
    fn sip(&mut self, method: &str, present: &[&str], absent: &[&str]) -> Value {
        let request = self.expect(json!({"event": "sip", "message": method}));
        let text = request.to_string();
        assert!(present.iter().all(|part| text.contains(part)), "{present:?}: {text}");
        assert!(!absent.iter().any(|part| text.contains(part)), "{absent:?}: {text}");
        request
    }

    /// Registers, and makes an eCall in which its client finds no fault. Gives the INVITE.
    #[track_caller]
    fn makes_an_ecall(&mut self, present: &[&str], absent: &[&str]) -> Value {
        self.expect(json!({"event": "ims_registered", "emergency": false}));
        self.command(ModuleCommand::Ecall(EcallKind::Automatic));
        let invite = self.sip("INVITE", present, absent);
        self.expect(json!({"event": "msd", "via": "sip"}));
        self.hangs_up();
        invite
    }
}

fn on_gsm(replacements: &[(&str, &str)]) -> Bench {
    edited("virtual-gsm".parse().unwrap(), &[&[CAPABLE], replacements].concat())
}

#[test]
fn a_used_card_resynchronises_in_nas_and_again_in_sip() {
    let mut street = Street::with("profile = 'used-card'", &[]);
    street.messages(&["IDENTITY RESPONSE", "AUTHENTICATION FAILURE", "ESM INFORMATION RESPONSE"]);
    street.sip("REGISTER", &[";prot=esp;mod=trans", "des-ede3-cbc"], &["auts="]);
    assert_eq!(street.sip("REGISTER", &["auts="], &[])["protected"], false);
    street.sip("REGISTER", &["qop=auth-int"], &["auts="]);
    let invite = street.makes_an_ecall(&["des:qos"], &["octet-align"]);
    assert_eq!((&invite["transport"], &invite["protected"]), (&json!("tcp"), &json!(true)));

    // The USIM follows the counter that the ISIM has moved.
    street.command(ModuleCommand::PowerOff).command(ModuleCommand::PowerOn);
    street.messages(&["AUTHENTICATION RESPONSE", "ATTACH COMPLETE"]);
    assert_eq!(street.count(json!({"message": "AUTHENTICATION FAILURE"})), 1);
}

#[test]
fn a_used_card_comes_to_gsm_with_a_foreign_tmsi() {
    let mut scenario = Scenario::on(on_gsm(&[("inverted_audio = false", "profile = 'used-card'")]));
    for message in ["IDENTITY RESPONSE", "AUTHENTICATION FAILURE", "TMSI REALLOCATION COMPLETE"] {
        scenario.expect(json!({"message": message}));
    }
}

#[test]
fn a_roamer_is_listed_by_op_and_picks_its_own_address() {
    let mut street = Street::with("profile = 'roamer'", &[]);
    let operator = |credentials| match credentials {
        Credentials::Milenage { operator, .. } => operator,
        other => panic!("{other:?}"),
    };
    assert!(matches!(operator(street.plan.bench.subscribers[0].credentials), OperatorKey::Op(_)));
    let card = street.plan.module_settings().usim.unwrap();
    assert!(matches!(operator(card.credentials), OperatorKey::Opc(_)));
    street.messages(&["TRACKING AREA UPDATE REJECT", "ESM INFORMATION RESPONSE"]);
    street.sip("REGISTER", &[";prot=esp", "aes-cbc", "5c3a:91e7"], &[";mod="]);
    street.makes_an_ecall(&["octet-align=1", "5c3a:91e7"], &[]);
}

#[test]
fn a_basic_module_stays_and_calls_without_ipsec() {
    let mut street = Street::with("profile = 'basic'", &[]);
    street.messages(&["SERVICE REJECT", "ATTACH COMPLETE"]);
    street.sip("REGISTER", &[], &["ipsec-3gpp"]);
    assert_eq!(street.makes_an_ecall(&[], &["des:qos", "AMR-WB"])["protected"], false);
}

#[test]
fn a_test_usim_sends_its_invite_in_fragments_inside_esp() {
    let mut street = Street::with("profile = 'test-usim'", &[]);
    street.sip("REGISTER", &[";mod=trans", "hmac-md5-96"], &[";prot="]);
    let invite = street.makes_an_ecall(&["IN IP4"], &[]);
    assert_eq!((&invite["transport"], &invite["protected"]), (&json!("udp"), &json!(true)));
}

#[test]
fn the_ims_keys_of_the_bench_file_reach_the_air() {
    let keys = "[module.virtual.ims]\nipsec = 'md5-aes'\nqop = 'auth'\ntransport = 'tcp'\n\
                changes_from_tag = false\nprefers_ipv6 = false\npreconditions = false\n\
                octet_align = true\namr_wb = false\nsubscribes_to_tel_uri = false";
    let mut street = Street::with(keys, &[]);
    let first = street.sip("REGISTER", &["alg=hmac-md5-96;ealg=aes-cbc"], &["hmac-sha"]);
    let tag = first.to_string().split(";tag=").nth(1).unwrap()[..8].to_owned();
    assert_eq!(street.sip("REGISTER", &["qop=auth", &tag], &["auth-int"])["transport"], "tcp");
    street.makes_an_ecall(&["octet-align=1", "IN IP4"], &["des:qos", "AMR-WB"]);
}

#[test]
fn row_d_begins_in_the_domain_that_the_bench_file_says() {
    for (cs_first, setup) in [(true, "EMERGENCY SETUP"), (false, "INVITE")] {
        let replacements = [WITH_GSM, ("ims_voice = true", "ims_voice = false")];
        let mut street = Street::with(&format!("cs_first_in_row_d = {cs_first}"), &replacements);
        street.messages(&["ATTACH COMPLETE"]).command(ModuleCommand::Ecall(EcallKind::Manual));
        street.messages(&[setup]).until(|street| street.status().call == CallState::Active);
        assert_eq!(street.count(json!({"message": "INVITE"})), usize::from(!cs_first));
    }
}

/// With a card, that is the one time that TS 24.008 10.5.1.4 allows the IMEI.
#[test]
fn a_module_whose_card_was_rejected_calls_by_its_imei() {
    let mut scenario = Scenario::on(on_gsm(&[]));
    let mut other: Plan = scenario.plan.clone();
    other.bench.subscribers[0].credentials = Credentials::Xor { k: Secret([9; 16]) };
    scenario.air.rig = Rig::open(&other, scenario.air.network.sample_rate()).unwrap();
    scenario.module(ModuleCommand::PowerOn);
    scenario.expect(json!({"message": "AUTHENTICATION REJECT"}));
    scenario.released();
    scenario.module(ModuleCommand::Ecall(EcallKind::Automatic));
    let call = scenario.expect(json!({"event": "call_connected", "kind": "emergency"}));
    assert!(call["party"]["imei"].is_string(), "{call}");
}
