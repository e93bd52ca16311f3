//! Faulty messages, a disk that fills, and the sockets that a run opens.

use std::io::{BufRead, BufReader};
use std::net::{TcpListener, UdpSocket};
use std::process::{Command, Stdio};

use ecallbox_config::{Bench, Preset, Radio};
use pcap_file::pcapng::PcapNgReader;
use serde_json::Value;

use crate::support::User;

const GSM_CELL: &str = "[cells.gsm]\nband = 900\narfcn = 20";
const LTE_CELL: &str = "[[cells.lte]]\nearfcn = 3600\nresource_blocks = 6\npci = 1";

#[test]
fn explain_names_the_optional_elements_that_it_passes_over() {
    for (layer, hex, ignored) in [
        ("gsm-l3", "030e 2e0120", None),
        ("gsm-l3", "030e 2e00", Some("the optional element category is malformed")),
        ("gsm-l3", "030e 2e0220", Some("the element with IEI 0x2e is cut short")),
        ("gsm-l3", "0805 01 1800", Some("the optional element p_tmsi is malformed")),
        ("nas-eps", "075e 2300", Some("the optional element imeisv is malformed")),
    ] {
        let explained = User::new().run(0, &["explain", "--json", layer, hex]).json();
        assert_eq!(explained["fields"]["ignored"][0].as_str(), ignored, "{explained}");
    }
}

/// `ecallbox`, whose writes fail as on a full disk once a file has `kilobytes`.
fn limited(user: &User, kilobytes: u32) -> Command {
    let script = format!(r#"trap '' XFSZ; ulimit -f {}; exec "$@""#, 2 * kilobytes);
    let mut command = Command::new("sh");
    command.args(["-c", &script, "sh", env!("CARGO_BIN_EXE_ecallbox")]);
    command.current_dir(user.path("")).env("HOME", user.path("")).env_remove("XDG_DATA_HOME");
    command
}

#[test]
fn a_full_disk_is_named_and_leaves_every_file_readable() {
    for (kilobytes, arguments, folder, full) in [
        (4, "run --duration 60", "out", "events.jsonl"),
        (30, "test ecall/ims-manual", "out/ecall_ims-manual", "events.jsonl"),
        (60, "test ecall/cs-automatic", "out/ecall_cs-automatic", "link.wav"),
    ] {
        let user = User::new();
        let mut command = limited(&user, kilobytes);
        let ran = command.args(arguments.split(' ')).args(["--out", "out"]).output().unwrap();
        let stderr = String::from_utf8(ran.stderr).unwrap();
        assert_eq!(ran.status.code(), Some(3), "{stderr}");
        let error = stderr.lines().last().unwrap();
        assert!(error.starts_with(&format!("error: cannot write {folder}/")), "{error}");
        assert!(error.contains(&format!("{full}: File too large")), "{error}");

        for entry in std::fs::read_dir(user.path(folder)).unwrap() {
            let path = entry.unwrap().path();
            let octets = std::fs::read(&path).unwrap();
            let records = match path.extension().unwrap().to_str().unwrap() {
                "jsonl" => {
                    let lines = str::from_utf8(&octets).unwrap().lines();
                    lines
                        .map(serde_json::from_str)
                        .collect::<Result<Vec<Value>, _>>()
                        .unwrap()
                        .len()
                }
                "pcapng" => {
                    let mut reader = PcapNgReader::new(&octets[..]).unwrap();
                    std::iter::from_fn(|| reader.next_block().map(|it| drop(it.unwrap()))).count()
                }
                _ => {
                    let reader = hound::WavReader::new(&octets[..]).unwrap();
                    reader.into_samples::<i16>().collect::<Result<Vec<_>, _>>().unwrap().len()
                }
            };
            assert!(records > 2, "{}", path.display());
        }
        if arguments.starts_with("test") {
            let results = std::fs::read(user.path("out/results.json")).unwrap();
            assert!(serde_json::from_slice::<Value>(&results).unwrap()["cases"].is_array());
        }
    }
}

#[test]
fn no_preset_and_no_default_names_an_address_beyond_loopback() {
    let cells = [GSM_CELL, LTE_CELL];
    let bare = ["trxcon", "zeromq"].into_iter().zip(cells).map(|(kind, cell)| {
        format!("format = 1\n[radio]\nkind = '{kind}'\n{cell}").parse::<Bench>().unwrap()
    });
    let addresses = |bench: Bench| match bench.radio {
        Radio::Trxcon { address, .. } => vec![address],
        Radio::Zeromq { address, uplink_address, trxcon } => {
            [address, uplink_address].into_iter().chain(trxcon.map(|it| it.0)).collect()
        }
        _ => Vec::new(),
    };
    let all: Vec<_> =
        bare.chain(Preset::ALL.iter().map(|it| it.bench())).flat_map(addresses).collect();
    assert!(all.len() >= 6 && all.iter().all(|address| address.ip().is_loopback()), "{all:?}");
}

/// The local address of each IP socket that `run` holds once it is on the air, as Linux writes it.
fn sockets(user: &User, arguments: &[&str]) -> Vec<String> {
    let mut command = limited(user, 1);
    command.args(["run", "--json", "--duration", "60"]).args(arguments);
    let mut child = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert!(lines.next().unwrap().unwrap().contains("on_air"));
    let process = std::path::PathBuf::from(format!("/proc/{}", child.id()));
    let files = std::fs::read_dir(process.join("fd")).unwrap().flatten();
    let open: Vec<_> = files.filter_map(|entry| std::fs::read_link(entry.path()).ok()).collect();
    let table = |name| std::fs::read_to_string(process.join("net").join(name)).unwrap_or_default();
    let tables = ["tcp", "udp", "tcp6", "udp6"].map(table).concat();
    child.kill().and_then(|()| child.wait()).unwrap();
    let own = |line: &str| {
        let fields: Vec<_> = line.split_whitespace().collect();
        let is_own = open.contains(&format!("socket:[{}]", fields.get(9)?).into());
        is_own.then(|| fields[1].split(':').next().unwrap().to_owned())
    };
    tables.lines().filter_map(own).collect()
}

#[test]
fn a_run_opens_only_the_sockets_that_it_is_asked_for() {
    let user = User::new();
    assert_eq!(sockets(&user, &[]), [""; 0]);

    let wireshark = UdpSocket::bind("127.0.0.1:0").unwrap();
    let [downlink, uplink] = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let [address, peer] = [&downlink, &uplink].map(|it| it.local_addr().unwrap());
    drop(downlink);
    let radio = format!("kind = 'zeromq'\naddress = '{address}'\nuplink_address = '{peer}'");
    user.write("bench.toml", format!("format = 1\n[radio]\n{radio}\n{LTE_CELL}"));
    let port = wireshark.local_addr().unwrap().port().to_string();
    let loopback = format!("{:08X}", u32::from_ne_bytes([127, 0, 0, 1]));
    assert_eq!(sockets(&user, &["--bench", "bench.toml", "--gsmtap", &port]), [&*loopback; 2]);

    // trxcon's two ports follow its base port.
    let free_pair = || {
        let first = UdpSocket::bind("127.0.0.1:0").ok()?;
        let port = first.local_addr().ok()?.port();
        UdpSocket::bind(("127.0.0.1", port.checked_add(1)?)).ok().map(|_| port - 1)
    };
    let base = (0..100).find_map(|_| free_pair()).unwrap();
    let radio = format!("kind = 'trxcon'\naddress = 'localhost:{base}'");
    user.write("bench.toml", format!("format = 1\n[radio]\n{radio}\n{GSM_CELL}"));
    assert_eq!(sockets(&user, &["--bench", "bench.toml"]), [&*loopback; 2]);
}
