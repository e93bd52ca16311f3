//! What `test` and `run` leave behind: reports, resuming, GSMTAP and IQ.

use std::io::{BufRead, BufReader};
use std::net::UdpSocket;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use ecallbox_stack::security::Card;
use ecallbox_stack::security::eps::Kasme;
use ecallbox_types::{Credentials, OperatorKey, Secret, hex};
use pcap_file::pcapng::PcapNgReader;
use serde_json::{Value, json};

use crate::reference::tshark;
use crate::support::{INBAND_CASE, T3242_CASE, User};

const IMS_CASE: &str = "ecall/ims-manual";
/// It ends a case at its call's first message, which keeps these tests short.
const FAULT: [&str; 2] = ["--fault", "wrong-ecall-category"];

fn read(user: &User, name: &str) -> String {
    std::fs::read_to_string(user.path(name)).unwrap()
}

fn results(user: &User) -> Value {
    serde_json::from_str(&read(user, "out/results.json")).unwrap()
}

fn folder(case: &str) -> String {
    case.replace('/', "_")
}

/// Starts `test`, and returns when it has printed these lines' beginnings in turn.
fn start(user: &User, arguments: &[&str], lines: &[&str]) -> Child {
    let mut child = Command::new(env!("CARGO_BIN_EXE_ecallbox"))
        .args(arguments)
        .current_dir(user.path(""))
        .env("HOME", user.path(""))
        .env_remove("XDG_DATA_HOME")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut printed = BufReader::new(child.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
    for line in lines {
        assert!(printed.any(|it| it.trim_start().starts_with(line)), "no {line}");
    }
    child
}

/// Kills a run in its second case, has `read_trace` look at that case's trace, and resumes.
fn kill_and_resume(read_trace: impl Fn(&Path)) {
    let user = User::new();
    let (second, third) = ("ecall/cs-automatic", "ecall/cs-msd-update");
    let command = ["test", INBAND_CASE, second, third, "--out", "out"];
    let mut child = start(&user, &command, &[second, "2  PASS"]);
    child.kill().unwrap();
    child.wait().unwrap();

    let left = results(&user);
    assert_eq!(left["pending"], json!([second, third]));
    assert_eq!(left["cases"][0]["verdict"], "pass");
    assert!(
        read(&user, "out/report.html").contains("1 passed, 0 failed, 0 inconclusive, 2 not run")
    );
    assert!(read(&user, "out/junit.xml").contains(r#"tests="3" failures="0" errors="2""#));
    let trace = format!("{}/trace.pcapng", folder(second));
    read_trace(&user.path("out").join(&trace));
    let cut = std::fs::read(user.path("out").join(&trace)).unwrap();

    let ran = user.run(0, &["test", "--out", "out", "--resume"]);
    assert!(!ran.stdout.contains(INBAND_CASE) && ran.stdout.contains("(case 3 of 3)"));
    let whole = results(&user);
    assert_eq!((&whole["cases"][0], &whole["pending"]), (&left["cases"][0], &json!([])));
    assert_eq!(std::fs::read(user.path("out/earlier-1").join(&trace)).unwrap(), cut);
    assert!(read(&user, "out/junit.xml").contains(r#"tests="3" failures="0" errors="0""#));
    let page = read(&user, "out/report.html");
    assert_eq!(page.matches("</small> EMERGENCY SETUP").count(), 3);
    assert_eq!(page.matches("<svg class=\"timeline\"").count(), 4);
    assert_eq!(page.matches("<svg class=\"plot\"").count(), 4);
}

#[test]
fn a_killed_run_keeps_its_cases_and_resumes() {
    kill_and_resume(|trace| {
        let mut reader = PcapNgReader::new(std::fs::File::open(trace).unwrap()).unwrap();
        let blocks = std::iter::from_fn(|| reader.next_block().map(|block| drop(block.unwrap())));
        assert!(blocks.count() > 30);
    });
}

#[test]
#[ignore = "needs tshark"]
fn wireshark_reads_the_trace_of_a_killed_run() {
    kill_and_resume(|trace| {
        assert_eq!(tshark(trace, "gsm_a.dtap.msg_cc_type == 0x0e", "frame.number").len(), 1);
        assert_eq!(tshark(trace, "_ws.malformed", "frame.number"), [""; 0]);
    });
}

#[test]
#[cfg(unix)]
fn an_interrupted_case_runs_again_and_a_failed_one_does_not() {
    use nix::sys::signal::{Signal, kill};
    use nix::unistd::Pid;

    let user = User::new();
    let command = ["test", T3242_CASE, "--fault", "late-periodic-update", "--out", "out"];
    let mut child = start(&user, &command, &["3  PASS"]);
    let pid = Pid::from_raw(child.id() as i32);
    kill(pid, Signal::SIGSTOP).unwrap();
    user.refused(&command, "another ecallbox is writing there");
    [Signal::SIGINT, Signal::SIGCONT].into_iter().for_each(|signal| kill(pid, signal).unwrap());
    assert_eq!(child.wait().unwrap().code(), Some(3));
    let cut = results(&user);
    assert_eq!(cut["cases"][0]["cut_short"], true);

    let resume = [&command[..], &["--resume", "--json"]].concat();
    let failed = user.run(1, &resume).json();
    assert_eq!(failed["cases"].as_array().unwrap().len(), 1);
    assert_eq!(
        serde_json::from_str::<Value>(&read(&user, "out/earlier-1/results.json")).unwrap(),
        cut
    );
    assert_eq!(user.run(1, &resume).json()["cases"], failed["cases"]);
    assert!(!user.path("out/earlier-2").exists());
}

#[test]
fn resuming_is_refused_for_another_bench_seed_or_fault() {
    let user = User::new();
    let command = ["test", INBAND_CASE, "--out", "out", "--resume"];
    let refused = |more: &[&str], cause| user.refused(&[&command, more].concat(), cause);
    assert!(user.run(1, &[&command[..], &FAULT].concat()).stderr.contains("begins anew"));
    let before = read(&user, "out/results.json");

    refused(&[], "its faults are wrong-ecall-category, and this run's are none");
    refused(&["--seed", "2"], "give --seed 1");
    user.bench(&[("path_loss_db = 60", "path_loss_db = 61")]);
    refused(
        &["--bench", "bench.toml", FAULT[0], FAULT[1]],
        "radio.path_loss_db was 60.0 and is 61.0",
    );
    user.refused(&["test", "--resume"], "--out");
    assert_eq!(read(&user, "out/results.json"), before);

    for (text, cause) in [
        (&before[..before.len() / 2], "it is damaged"),
        (r#"{"format": 1, "cases": [{"id": 7}]}"#, "it is damaged"),
        (r#"{"format": 2, "cases": []}"#, "no results of format 1"),
        ("[]", "no results of format 1"),
    ] {
        user.write("out/results.json", text);
        refused(&FAULT, cause);
        assert_eq!(read(&user, "out/results.json"), text);
    }
}

#[test]
fn a_run_whose_fault_names_a_call_resumes() {
    let user = User::new();
    let command = |fault| ["test", INBAND_CASE, "--out", "out", "--resume", "--fault", fault];
    user.run(1, &command("no-category@1"));
    assert!(user.run(1, &command("no-category@1")).stdout.contains("1 kept"));
    user.refused(&command("no-category@2"), "its faults are no-category@1");
}

#[test]
fn results_with_only_the_first_keys_of_format_1_resume() {
    let user = User::new();
    let case = |id, verdict, observed| {
        let step = json!({"step": "2", "verdict": verdict, "at_s": 9.5, "expected": "", "observed": observed});
        json!({"id": id, "verdict": verdict, "module": "virtual", "faults": [FAULT[1]],
               "air_time_s": 9.5, "steps": [step], "of_another_release": 1})
    };
    let kept = case(T3242_CASE, "inconclusive", "no CHANNEL REQUEST; but the radio slipped");
    let cut = case(INBAND_CASE, "inconclusive", "the radio failed: no such USB device");
    std::fs::create_dir(user.path("out")).unwrap();
    user.write(
        "out/results.json",
        json!({"format": 1, "seed": 1, "cases": [kept, cut]}).to_string(),
    );

    let command = ["test", T3242_CASE, INBAND_CASE, "--out", "out", "--resume", "--json"];
    user.refused(&command, "its faults are");
    let ran = user.run(1, &[&command[..], &FAULT].concat());
    assert!(ran.stderr.contains("do not name their bench"));
    let cases = &ran.json()["cases"];
    assert_eq!((&cases[0], &cases[1]["verdict"], &cases[2]), (&kept, &json!("fail"), &json!(null)));
    assert!(read(&user, "out/report.html").contains("but the radio slipped"));
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

fn octets<const N: usize>(text: &str) -> [u8; N] {
    hex::decode(text).unwrap().try_into().unwrap()
}

/// RAND and AUTN, from GSM, LTE or IMS.
fn challenge(event: &Value) -> Option<([u8; 16], [u8; 16])> {
    let fields = &event["fields"];
    if let Some(header) = fields["headers"]["WWW-Authenticate"].as_str() {
        let nonce = BASE64.decode(header.split("nonce=\"").nth(1)?.split('"').next()?).unwrap();
        return Some((nonce[..16].try_into().unwrap(), nonce[16..32].try_into().unwrap()));
    }
    Some((octets(fields["rand"].as_str()?), octets(fields["autn"].as_str()?)))
}

#[test]
fn a_failing_run_marks_its_messages_and_shows_no_key() {
    // TS 35.208, test set 1.
    let given @ [k, op, _opc] = [
        "465b5ce8b199b49faa5f0a2ee238a6bc",
        "cdc202d5123e20f62b6d676ac72cb318",
        "cd63cb71954a9f4e48a5994e37a02baf",
    ];
    let user = User::new();
    user.bench(&[
        ("000102030405060708090a0b0c0d0e0f", k),
        ("opc = \"101112131415161718191a1b1c1d1e1f", &format!("op = \"{op}")),
    ]);
    let command =
        ["test", INBAND_CASE, IMS_CASE, "--bench", "bench.toml", "--out", "out", "--json"];
    let ran = user.run(1, &[&command[..], &FAULT].concat());

    let page = read(&user, "out/report.html");
    let marks = page.split("failed on this message").skip(1);
    let marked =
        marks.map(|rest| rest.split("</small> ").nth(1).unwrap().split('<').next().unwrap());
    let marked: Vec<_> = marked.collect();
    assert!(marked[0] == "EMERGENCY SETUP" && marked[1].starts_with("INVITE urn:"), "{marked:?}");
    for part in ["TS 34.123-1, clause 13.3.1.3, step 7", "IMEISV", env!("CARGO_PKG_VERSION")] {
        assert!(page.contains(part), "{part}");
    }

    let operator = OperatorKey::Op(Secret(octets(op)));
    let card = Card::new(Credentials::Milenage { k: Secret(octets(k)), operator });
    let mut keys = given.map(|key| hex::decode(key).unwrap()).to_vec();
    for (case, at_least) in [(INBAND_CASE, 1), (IMS_CASE, 2)] {
        let events = read(&user, &format!("out/{}/events.jsonl", folder(case)));
        let events = events.lines().map(|line| serde_json::from_str(line).unwrap());
        let challenges: Vec<_> = events.filter_map(|event| challenge(&event)).collect();
        assert!(challenges.len() >= at_least);
        for (rand, autn) in challenges {
            let answer = card.clone().authenticate(&rand, &autn).unwrap().keys;
            let kasme = Kasme::derive(&answer, "001-01".parse().unwrap(), &autn);
            let derived: [&[u8]; 5] =
                [&answer.ck.0, &answer.ik.0, &answer.kc().0, &kasme.0.0, &kasme.kenb(0).0.0];
            keys.extend(derived.map(<[u8]>::to_vec));
        }
    }
    let files = files_in(&user.path("out")).into_iter().map(|path| std::fs::read(path).unwrap());
    for content in files.chain([ran.stdout.into(), ran.stderr.into()]) {
        let text = String::from_utf8_lossy(&content).to_lowercase().replace([' ', ':', '\n'], "");
        for key in &keys {
            let decimal = key.iter().map(u8::to_string).collect::<Vec<_>>().join(",");
            let forms = [hex::encode(key), decimal, BASE64.encode(&key[..6]).to_lowercase()];
            assert!(!forms.iter().any(|form| text.contains(form)), "{forms:?}");
            assert!(!content.windows(key.len()).any(|window| window == key), "{forms:?}");
        }
    }
}

#[test]
fn escapes_in_a_sip_header_reach_the_terminal_as_text() {
    let value = "<b>\x1b]0;title\x07\x1b[2J\u{9b}31m\u{202e}\x7f.";
    let message = format!(
        "BYE sip:a@b SIP/2.0\r\nVia: SIP/2.0/UDP a;branch=z9hG4bK1\r\nFrom: <sip:a@b>;tag=1\r\n\
         To: <sip:a@b>;tag=2\r\nCall-ID: 1\r\nCSeq: 1 BYE\r\nUser-Agent: {value}\r\n\r\n"
    );
    let (user, message) = (User::new(), hex::encode(message.as_bytes()));
    let shown = r"<b>\u001b]0;title\u0007\u001b[2J\u009b31m\u202e\u007f.";
    assert!(user.run(0, &["explain", "sip", &message]).stdout.contains(shown));
    let ran = user.run(0, &["explain", "sip", &message, "--json"]);
    assert!(ran.stdout.contains(shown));
    assert_eq!(ran.json()["fields"]["headers"]["User-Agent"], value);
    user.refused(&["check", value], shown);
}

/// What arrives by GSMTAP from a case on GSM and one on LTE.
fn streamed() -> Vec<Vec<u8>> {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let address = socket.local_addr().unwrap();
    let listener = std::thread::spawn(move || {
        let mut buffer = [0; 1 << 16];
        let next = || {
            let length = socket.recv(&mut buffer).unwrap();
            (length > 0).then(|| buffer[..length].to_vec())
        };
        std::iter::from_fn(next).collect()
    });
    let port = address.port().to_string();
    User::new().run(1, &["test", INBAND_CASE, IMS_CASE, FAULT[0], FAULT[1], "--gsmtap", &port]);
    UdpSocket::bind("127.0.0.1:0").unwrap().send_to(&[], address).unwrap();
    listener.join().unwrap()
}

#[test]
#[ignore = "needs tshark"]
fn wireshark_reads_each_layer_from_gsmtap() {
    let datagrams = streamed();
    let options = ["-T", "fields", "-e", "_ws.col.Info", "-e", "_ws.malformed"];
    let read = ecallbox_testkit::wireshark::read(
        "-u 4729,4729",
        &options,
        datagrams.iter().map(Vec::as_slice),
    );
    for message in [
        "Ciphering Mode Command",
        "Emergency Setup",
        "MasterInformationBlock",
        "SystemInformationBlockType1",
        "RRCConnectionRequest",
        "RRCConnectionSetup",
        "Attach accept",
        "Attach complete",
        "401 Unauthorized",
        "INVITE urn:service:sos.ecall",
    ] {
        assert!(read.contains(message), "no {message} in {read}");
    }
    assert!(!read.contains("Malformed"), "{read}");
}

#[test]
fn gsmtap_goes_only_to_loopback() {
    let user = User::new();
    // Were the address taken, the unknown case would still end the run before it sent anything.
    user.refused(&["test", "no-such-case", "--gsmtap", "0.0.0.0:4729"], "only to loopback");
    user.refused(&["test", "no-such-case", "--gsmtap", "0"], "give a port");
}

#[test]
fn a_runs_samples_are_recorded_and_decode() {
    let user = User::new();
    user.run(0, &["run", "--headless", "--duration", "0.1", "--out", "out", "--iq", "uplink"]);
    user.run(0, &["run", "--headless", "--duration", "1", "--out", "out", "--iq"]);
    let cells = &user.run(0, &["decode", "out/downlink.sigmf-meta", "--json"]).json()["cells"];
    assert_eq!((&cells[0]["ecall_over_ims"], &cells[1]["bsic"]), (&json!(true), &json!(13)));

    let meta: Value = serde_json::from_str(&read(&user, "out/uplink.sigmf-meta")).unwrap();
    let samples = user.path("out/uplink.sigmf-data").metadata().unwrap().len() / 8;
    // The last block of a shared stream ends 40 samples after its subframe.
    assert_eq!(Some(samples as f64 - 40.0), meta["global"]["core:sample_rate"].as_f64());
    let kept = |name: &str| user.path("out/earlier-1").join(name).exists();
    assert!(kept("uplink.sigmf-data") && !kept("downlink.sigmf-data"));
}
