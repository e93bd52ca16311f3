use ecallbox_types::{AirTime, Direction};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::rig::*;
use crate::Registry;
use crate::ip::{Gateway, device};
use crate::nas::mme::dispatch::{MOST_NEWCOMERS, MOST_UNAUTHENTICATED};
use crate::nas::*;

#[test]
fn a_secure_connection_drops_and_counts_what_is_not_genuine() {
    let mut rig = Rig::attached(EPS);
    let genuine = rig.protect("0202d2 09", Protection::IntegrityAndCiphering);
    rig.indicate(Indication::Nas(genuine.clone()));
    rig.expect("PDN DISCONNECT REJECT");
    let mut changed = rig.protect("0202d2 09", Protection::IntegrityAndCiphering);
    changed[7] ^= 1;
    let plain = octets(&format!("0745 0b {}", lv(&rig.guti.unwrap())));
    for (air, cause) in
        [(genuine, "replay"), (changed, "MAC"), (plain, "protected"), (vec![], "short")]
    {
        rig.indicate(Indication::Nas(air));
        rig.expect("");
        assert!(rig.expect_events("dropped")[0]["cause"].as_str().unwrap().contains(cause));
    }
    assert!(rig.dropped == 4 && rig.is_attached());
}

#[test]
fn a_replayed_or_forged_service_request_is_rejected_and_changes_nothing() {
    let mut rig = Rig::idle(EPS);
    let first = rig.service_request();
    rig.connect_with(first.clone());
    rig.expect("context 5/9");
    rig.hang_up();
    let mut forged = rig.service_request();
    forged[3] ^= 1;
    for air in [first, forged] {
        rig.connect_with(air);
        rig.wait(0.5);
        assert_eq!(rig.expect("SERVICE REJECT, release")["cause"], "ue_identity_cannot_be_derived");
    }
    rig.request_service();
    rig.expect("context 5/9");
}

#[test]
fn a_malformed_message_gets_its_reject_or_status() {
    let mut rig = Rig::attached(EPS);
    for (plain, answer) in [
        ("077f", "EMM STATUS"),
        ("0763 020904", "EMM STATUS"),
        ("0201ff", "ESM STATUS"),
        ("0201d0", "PDN CONNECTIVITY REJECT"),
        ("02ffd0 11", "PDN CONNECTIVITY REJECT"),
        ("0760", ""),
        ("9200ce", ""),
    ] {
        rig.send(plain);
        rig.expect(answer);
    }
    let mut rig = Rig::new();
    for (air, answer) in [
        ("0741 71 00", "ATTACH REJECT, release"),
        ("0748 70", "TRACKING AREA UPDATE REJECT, release"),
        ("c7", "SERVICE REJECT, release"),
        ("0201d0 11", "release"),
        ("27 01020304 05 9f3c55", "release"),
    ] {
        rig.connect_with(octets(air));
        rig.expect(answer);
    }
    assert_eq!(rig.dropped, 5);
}

#[test]
fn no_step_of_the_attach_can_be_skipped() {
    let mut rig = Rig::new();
    let request = attach_request(EPS, &by_imsi(IMSI), IPV4);
    rig.connect(&request);
    rig.send(&request);
    let skip = |rig: &mut Rig| {
        for air in ["075e", "47 00000000 00 075e", "0743 0003 5200c2", "27 00000000 01 0202d011"] {
            rig.indicate(Indication::Nas(octets(air)));
        }
        rig.indicate(Indication::ContextSetUp);
        rig.indicate(Indication::Packet(
            BearerId(5),
            device::echo_request([10, 45, 0, 2].into(), 1, 8),
        ));
    };
    skip(&mut rig);
    rig.authenticate();
    skip(&mut rig);
    rig.expect("SECURITY MODE COMMAND");
    assert!(rig.dropped == 10 && rig.packets.is_empty());
    rig.indicate(Indication::Nas(octets("075f 17")));
    rig.expect("release");
}

#[test]
fn half_finished_and_unauthenticated_contexts_are_bounded() {
    let mut rig = Rig::new();
    let request = octets(&attach_request(EPS, &by_imsi(IMSI), IPV4));
    for count in 0..3 * MOST_NEWCOMERS {
        rig.emergency = count == 0;
        rig.connect_with(request.clone());
    }
    let newcomers = &rig.core.clients.newcomers;
    assert!(newcomers.len() == MOST_NEWCOMERS && newcomers.contains_key(&ConnectionId(1)));
    rig.wait(30.0);
    assert_eq!(rig.core.idle_until(), Some(AirTime::NEVER));

    rig.registry = Registry::new([], None, 1);
    for count in 0..2 * MOST_UNAUTHENTICATED {
        rig.forget();
        rig.imei = format!("{count:014}0");
        rig.connect(&attach_request(EMERGENCY, &EpsIdentity::Imei(rig.imei.parse().unwrap()), SOS));
        rig.secure();
        rig.run();
        rig.send("0743 0003 5200c2");
        rig.hang_up();
    }
    assert_eq!(rig.core.clients.devices.len(), MOST_UNAUTHENTICATED);
}

#[test]
fn a_connection_outlasts_a_flood_of_attaches_in_its_own_name() {
    let mut rig = Rig::attached(EPS);
    let nas = octets(&attach_request(EPS, &by_imsi(IMSI), IPV4));
    for count in 0..10 * MOST_NEWCOMERS as u16 {
        let initial =
            Indication::Initial { nas: nas.clone(), tai: TAI, s_tmsi: None, emergency: true };
        rig.core.indicate(ConnectionId(1000 + u64::from(count)), initial);
        let echo = device::echo_request([10, 45, 0, 2].into(), count, 8);
        rig.indicate(Indication::Packet(BearerId(5), echo));
        assert_eq!(device::echo_reply(&rig.packets.pop_front().unwrap().1), Some(count));
        assert_eq!(rig.core.clients.newcomers.len(), MOST_NEWCOMERS.min(usize::from(count) + 1));
    }
    rig.forget();
    rig.open_pdn("0202d0 14", "6/5");
    rig.hang_up();
    rig.wait(30.0);
    rig.forget();
    // The challenges that nobody answered have not spoilt the card's next one.
    rig.attach(EPS, IPV4);
}

#[test]
fn a_replay_is_refused_after_the_sequence_number_has_wrapped() {
    let mut rig = Rig::attached(EPS);
    let mut sent = Vec::new();
    for count in 0..600_usize {
        // The one that ends in the same eight bits as the next.
        if let Some(old) = count.checked_sub(256) {
            rig.indicate(Indication::Nas(Vec::clone(&sent[old])));
            rig.expect("");
        }
        sent.push(rig.protect("0202d2 09", Protection::IntegrityAndCiphering));
        rig.indicate(Indication::Nas(sent[count].clone()));
        rig.expect("PDN DISCONNECT REJECT");
    }
    assert_eq!(rig.dropped, 600 - 256);
    rig.hang_up();
    rig.request_service();
    rig.expect("context 5/9");
}

#[test]
fn a_recorded_attach_does_not_work_again() {
    let mut rig = Rig::attached(EPS);
    let uplink = |event: Event| match event {
        Event::Message { direction: Direction::Uplink, air, .. } => Some(air),
        _ => None,
    };
    let mut recorded = std::mem::take(&mut rig.events).into_iter().filter_map(uplink);
    rig.send(&format!("0745 0b {}", lv(&rig.guti.unwrap())));
    rig.forget();
    rig.connect_with(recorded.next().unwrap());
    recorded.for_each(|air| rig.indicate(Indication::Nas(air)));
    rig.expect("AUTHENTICATION REQUEST, AUTHENTICATION REJECT, release");
    assert_eq!(rig.core.attachments().count(), 0);
}

#[test]
fn an_emergency_attach_cannot_be_swapped_for_an_ordinary_one() {
    let mut rig = Rig::new();
    rig.connect(&attach_request(EMERGENCY, &EpsIdentity::Imei(IMEI.parse().unwrap()), SOS));
    let ordinary = octets(&attach_request(COMBINED, &by_imsi(IMSI), IPV4));
    rig.secure_with(&format!("7900{}", lv(&ordinary)));
    assert_eq!(rig.complete(5)["result"], "eps");
    assert!(!rig.is_attached() && !rig.is_cs_attached());
    assert!(rig.core.attachments().all(|it| it.pdns.iter().all(|pdn| pdn.emergency)));
}

/// Does one of the things that a device, a cell or a caller may, whatever the state.
fn act(rig: &mut Rig, action: u8, number: u8, damage: Option<(Index, u8)>) {
    let (guti, bearer) = (lv(&rig.guti.unwrap()), BearerId(5 + number % 4));
    let id = bearer.0;
    let messages = [
        rig.tau_request(number % 16, &format!("5702{:02x}00", number | 0x20)),
        format!("0745 {:02x} {guti}", number % 16),
        format!("074c {:02x} 05f4{}", number % 9, &guti[16..]),
        format!("0741 0{} {guti} 02e060 0004 {IPV4}", number % 7),
        format!("02{number:02x}d0 3{}", number % 5),
        format!("02{number:02x}d2 {id:02x}"),
        format!("02{number:02x}d6 {id:02x} 02a100"),
        format!("{id:x}200c2"),
        format!("{id:x}200c6"),
        format!("{id:x}200ce"),
        format!("{id:x}200e8 2b"),
        "074a".into(),
        "0746".into(),
    ];
    if let Some(message) = messages.get(usize::from(action)) {
        let mut plain = octets(message);
        if let Some((at, octet)) = damage {
            *at.get_mut(&mut plain) = octet;
        }
        let plain = ecallbox_types::hex::encode(&plain);
        return if action < 4 && number.is_multiple_of(3) {
            rig.connect(&plain)
        } else {
            rig.send(&plain)
        };
    }
    let flow = TrafficFlow {
        remote: Gateway::IPV4.into(),
        protocol: 1,
        remote_ports: None,
        local_ports: None,
    };
    let qos = Qos { qci: 1, rates: Some(BitRates::constant(49)) };
    match action {
        13 => rig.request_service(),
        14 => rig.hang_up(),
        15 => rig.wait(f64::from(number % 20)),
        16 => rig.indicate(Indication::BearerFailed(bearer)),
        17 => rig.obliging = !rig.obliging,
        18 => _ = rig.core.add_bearer(&party(), bearer, qos, &[flow]),
        19 => _ = rig.core.deactivate_bearer(&party(), bearer),
        20 => _ = rig.core.ping(rig.now, &party(), 8),
        21 => _ = rig.core.page(&party(), Domain::Circuit),
        _ => _ = rig.core.detach(&party(), (1 + number % 3).into()),
    }
}

proptest! {
    #![proptest_config(ecallbox_testkit::seeded(256))]

    #[test]
    fn after_anything_the_core_comes_to_rest_and_serves_again(
        kind in select(&[EPS, COMBINED][..]),
        actions in vec((0..23u8, any::<u8>(), proptest::option::weighted(0.2, any::<(Index, u8)>())), 1..30),
    ) {
        let mut rig = Rig::attached(kind);
        for (action, number, damage) in actions {
            act(&mut rig, action, number, damage);
        }
        for id in 1..=rig.connection.0 {
            rig.core.indicate(ConnectionId(id), Indication::Released(ConnectionEnd::RadioLinkFailure));
        }
        rig.wait(2.0 * 3600.0);
        prop_assert_eq!(rig.core.idle_until(), Some(AirTime::NEVER));
        let count = |wanted: fn(&Event) -> bool| rig.events.iter().filter(|it| wanted(it)).count();
        prop_assert_eq!(
            1 + count(|it| matches!(it, Event::PdnOpened { .. })),
            count(|it| matches!(it, Event::PdnClosed { .. }))
        );
        rig.forget();
        rig.attach(EPS, IPV4);
    }
}
