//! MAC, RLC and PDCP, in the framings that Wireshark's dissectors take from UDP.

use std::time::Duration;

use ecallbox_stack::lte::mac::pdu::{
    Backoff, BufferSize, Builder, Control, Lcid, RandomAccessResponse, Rar,
};
use ecallbox_stack::lte::pdcp::{Drb, DrbMode, Srb};
use ecallbox_stack::lte::rlc::{AmConfig, Config, Rlc, SnLength, UmConfig};
use ecallbox_stack::security::eps::{Eea, Eia, Kenb};
use ecallbox_types::Direction::{self, Downlink, Uplink};
use ecallbox_types::lte::Rnti;
use ecallbox_types::{AirTime, Secret, hex};

use crate::Sample;

/// `$` in the filter stands for the dissector's name.
fn sample(dissector: &str, context: &[u8], pdu: &[u8], filter: &str) -> Sample {
    ([dissector.as_bytes(), context, &[1], pdu].concat(), filter.replace('$', dissector))
}

fn check(dissector: &str, preferences: &[&str], samples: &[Sample]) {
    let heuristic = format!("{dissector}_lte_udp");
    let preferences = preferences.iter().flat_map(|&preference| ["-o", preference]);
    let options: Vec<_> =
        ["--enable-heuristic", &heuristic].into_iter().chain(preferences).collect();
    crate::check("-u 40000,40001", &options, samples);
}

fn way(direction: Direction) -> u8 {
    (direction == Downlink).into()
}

#[test]
#[ignore = "needs tshark"]
fn mac_pdus() {
    let block = |direction, size, controls: &[Control], sdus: &[usize], filter: &str| {
        let mut builder = Builder::new(size);
        assert!(controls.iter().all(|&control| builder.control(control)));
        assert!(sdus.iter().all(|&length| builder.sdu(Lcid::new(3).unwrap(), &vec![0xaa; length])));
        sample("mac-lte", &[1, way(direction), 3, 2, 0, 70], builder.finish(), filter)
    };
    let mut samples = Vec::new();
    for (length, spare) in
        [5, 127, 128, 300].into_iter().flat_map(|length| (0..6).map(move |spare| (length, spare)))
    {
        let filter =
            format!("len($.sch.sdu) == 130 && len($.sch.sdu) == {length} && count($.sch.sdu) == 2");
        samples.push(block(Downlink, 133 + 1 + length + spare, &[], &[130, length], &filter));
    }
    let (group, size) = (2, BufferSize::of(1400));
    let sizes = [0, 10, 200, 200_000].map(BufferSize::of);
    for (direction, control, filter) in [
        (
            Downlink,
            Control::ContentionResolution(*b"abcdef"),
            "$.control.ue-contention-resolution.identity == 61:62:63:64:65:66",
        ),
        (Downlink, Control::TimingAdvance(-2), "$.control.timing-advance.command == 29"),
        (Uplink, Control::CRnti(Rnti(0x1234)), "$.control.crnti == 0x1234"),
        (
            Uplink,
            Control::PowerHeadroom(10),
            r#"$.control.power-headroom.level == "10 <= PH < 11""#,
        ),
        (
            Uplink,
            Control::ShortBsr { group, size },
            r#"$.ulsch.lcid == "Short BSR" && $.control.bsr.buffer-size == "1326 < BS <= 1552""#,
        ),
        (
            Uplink,
            Control::TruncatedBsr { group, size },
            r#"$.ulsch.lcid == "Truncated BSR" && $.control.bsr.lcg-id == 2"#,
        ),
        (
            Uplink,
            Control::LongBsr(sizes),
            "$.control.bsr.buffer-size-1 == 1 && $.control.bsr.buffer-size-2 == 20 \
                && $.control.bsr.buffer-size-3 == 63",
        ),
    ] {
        samples.extend(
            (0..4).map(|spare| block(direction, control.size() + spare, &[control], &[], filter)),
        );
        samples.push(block(
            direction,
            20,
            &[control],
            &[4],
            &format!("{filter} && len($.sch.sdu) == 4"),
        ));
    }
    samples.push(block(Uplink, 7, &[], &[], "$.padding-length == 6"));

    let rar = |preamble| Rar { preamble, timing_advance: 1282, grant: 0x8_1234, rnti: Rnti(70) };
    let backoff = Some(Backoff::at_least(Duration::from_millis(120)));
    let response = RandomAccessResponse { backoff, rars: vec![rar(5), rar(63)] };
    let filter = "$.rar.bi == 7 && $.rar.rapid == 5 && $.rar.rapid == 63 && $.rar.ta === 1282 \
        && $.rar.ul-grant.hopping === 1 && $.rar.ul-grant.fsrba === 9 && $.rar.ul-grant.tmcs === 1 \
        && $.rar.ul-grant.tcsp === 5 && $.rar.temporary-crnti === 70";
    samples.push(sample("mac-lte", &[1, 1, 2, 2, 0, 2], &response.encode(), filter));
    check("mac", &[], &samples);
}

#[test]
#[ignore = "needs tshark"]
fn rlc_pdus() {
    let at = |ms| AirTime::ZERO + Duration::from_millis(ms);
    let loaded = |config| {
        let mut rlc = Rlc::new(config);
        [3, 4, 5, 40].into_iter().for_each(|length| _ = rlc.send(vec![0xaa; length]).unwrap());
        rlc
    };
    // The mode, the length of the sequence number, and DRB 1.
    let framed = |mode, bits, pdu: &[u8], filter: &str| {
        sample("rlc-lte", &[mode, 2, bits, 6, 0, 5, 7, 0, 1], pdu, filter)
    };
    let mut samples = Vec::new();
    for sn in [SnLength::Five, SnLength::Ten] {
        let config = UmConfig { send_sn: sn, receive_sn: sn, reordering: Duration::ZERO };
        let (mut rlc, header) = (loaded(Config::Unacknowledged(config)), sn as usize / 5);
        for (room, filter) in [
            (
                12,
                "$.um.sn == 0 && $.um.fi == 1 && $.extension.li == 3 && $.extension.li == 4 \
                    && len($.um.data) == 2",
            ),
            (15, "$.um.sn == 1 && $.um.fi == 3 && $.extension.li === 3 && len($.um.data) == 10"),
            (99, "$.um.sn == 2 && $.um.fi == 2 && len($.um.data) === 30"),
        ] {
            samples.push(framed(2, sn as u8, rlc.build(at(0), header + room).unwrap(), filter));
        }
    }

    let config = Config::Acknowledged(AmConfig::SRB);
    let (mut sender, mut receiver) = (loaded(config), Rlc::new(config));
    // The time, whether the sender speaks, its room, and whether the PDU arrives.
    for (ms, data, room, arrives, filter) in [
        (
            0,
            true,
            29,
            false,
            "$.am.fixed.sn == 0 && $.am.p == 0 && $.am.fi == 1 && count($.extension.li) == 3 \
                && len($.am.data) == 10",
        ),
        (0, true, 99, true, "$.am.fixed.sn == 1 && $.am.p == 1 && $.am.fi == 2 && $.am.rf == 0"),
        (35, false, 99, true, "$.am.ack-sn == 2 && $.am.nack-sn === 0 && !$.am.so-start"),
        (
            36,
            true,
            11,
            false,
            "$.am.segment.offset == 0 && $.am.segment.lsf == 0 && $.extension.li === 3 \
                && len($.am.data) == 2",
        ),
        (
            36,
            true,
            12,
            true,
            "$.am.segment.offset == 5 && $.am.fi == 3 && $.extension.li === 2 \
                && len($.am.data) == 4",
        ),
        (36, true, 99, false, "$.am.segment.offset == 11 && $.am.segment.lsf == 1 && $.am.p == 1"),
        (
            71,
            false,
            99,
            true,
            "$.am.so-start == 0 && $.am.so-end == 4 && $.am.so-start == 11 && $.am.so-end == 32767",
        ),
        (72, true, 99, true, "$.am.segment.offset == 0 && $.am.p == 0"),
        (72, true, 99, true, "$.am.segment.offset == 11 && $.am.p == 1"),
        (73, false, 99, true, "$.am.ack-sn == 2 && !$.am.nack-sn"),
    ] {
        let (from, to) =
            if data { (&mut sender, &mut receiver) } else { (&mut receiver, &mut sender) };
        let pdu = from.build(at(ms), room).unwrap();
        samples.push(framed(4, 10, pdu, filter));
        if arrives {
            to.receive(at(ms), pdu).unwrap();
        }
    }
    check("rlc", &["rlc-lte.call_pdcp_for_drb:Off"], &samples);
}

/// Debian's Wireshark has AES but not SNOW 3G.
#[test]
#[ignore = "needs tshark"]
fn pdcp_pdus_decipher_and_verify_across_a_wrap() {
    let kenb = Kenb(Secret([7; 32]));
    let (integrity, cipher, user) =
        (kenb.rrc_integrity(Eia::Aes), kenb.rrc_cipher(Eea::Aes), kenb.user_cipher(Eea::Aes));
    let framed = |plane, bits, direction, channel, pdu: &[u8], filter: &str| {
        let context = [0, plane, 0, 2, bits, 3, way(direction), 4, 1, 13, 0, channel, 14, 0, 1];
        sample("pdcp-lte", &context, pdu, filter)
    };
    // SecurityModeCommand with EEA2 and EIA2 and its answer, then a message that passes each way.
    let mut samples = Vec::new();
    let mut srbs = Vec::new();
    for (direction, first, later, names) in [
        (Downlink, "300220", "2802", ["securityModeCommand", "rrcConnectionRelease"]),
        (Uplink, "2800", "1000", ["securityModeComplete", "rrcConnectionReconfigurationComplete"]),
    ] {
        let [first_name, later_name] = names.map(|name| format!("lte-rrc.{name}_element"));
        let mut srb = Srb::new(1, direction);
        srb.start_integrity(direction, integrity);
        samples.push(framed(
            1,
            5,
            direction,
            1,
            &srb.protect(&hex::decode(first).unwrap()),
            &first_name,
        ));
        srb.secure(integrity, cipher);
        srbs.push((srb, direction, hex::decode(later).unwrap(), later_name));
    }
    for (mut srb, direction, message, name) in srbs {
        for count in 1..35 {
            let filter = format!(
                "{name} && $.security-config.count == {count} && $.security-config.integrity-key"
            );
            samples.push(framed(1, 5, direction, 1, &srb.protect(&message), &filter));
        }
    }
    let packet = ecallbox_stack::ip::device::echo_request([10, 45, 0, 2].into(), 1, 8);
    for (identity, mode, bits, count) in
        [(3, DrbMode::Acknowledged, 12, 3), (4, DrbMode::Unacknowledged7, 7, 130)]
    {
        let mut drb = Drb::new(identity, Uplink, mode, user);
        samples.extend((0..count).map(|_| {
            framed(2, bits, Uplink, identity, &drb.protect(&packet), "icmp.checksum.status == 1")
        }));
    }
    let keys = [cipher.key, user.key, integrity.key].map(|key| hex::encode(&key.0)).join(r#"",""#);
    let keys = format!(r#"uat:pdcp_lte_ue_keys:"1","{keys}""#);
    let preferences = [
        &keys,
        "pdcp-lte.default_integrity_algorithm:EIA2 (AES)",
        "pdcp-lte.decipher_userplane:TRUE",
        "pdcp-lte.check_sequence_numbers:Only-PDCP-frames",
    ];
    check("pdcp", &preferences, &samples);
}
