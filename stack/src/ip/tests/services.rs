use std::collections::HashSet;

use ecallbox_types::Direction;
use proptest::prelude::*;

use super::*;

#[test]
fn addresses_are_unique_run_out_and_come_back() {
    let mut gateway = Gateway::new();
    assert_eq!(gateway.open(PdnType::NonIp), Err(OpenError::NotIp));
    let (first, only_ipv6) = gateway.open(PdnType::Ipv6).unwrap();
    assert_eq!(only_ipv6, Addresses { ipv4: None, ipv6: "fd45:0:0:2::2".parse().ok() });
    assert_eq!(only_ipv6.pdn_address().interface_id, Some([0, 0, 0, 0, 0, 0, 0, 2]));
    gateway.advertise(first);
    gateway.close(first);
    assert_eq!(gateway.poll_downlink(), None);

    let all: Vec<_> = std::iter::from_fn(|| gateway.open(PdnType::Ipv4).ok()).collect();
    let unique: HashSet<_> = all.iter().map(|(_, addresses)| addresses.ipv4.unwrap()).collect();
    assert_eq!((all.len(), unique.len(), unique.contains(&Gateway::IPV4)), (253, 253, false));
    assert_eq!(all[252].1.ipv4, "10.45.0.2".parse().ok());
    assert_eq!(gateway.open(PdnType::Ipv4), Err(OpenError::Exhausted));
    assert_eq!(gateway.uplink(AirTime::ZERO, first, &[]), Err(Dropped::Closed));
}

#[test]
fn each_of_the_gateways_addresses_answers_an_echo() {
    for source in SOURCES.into_iter().chain(["fe80::2"]) {
        let reply = Rig::new().answer(&device::echo_request(address(source), 9, 1401));
        assert_eq!(Packet::parse(&reply).unwrap().route, to_gateway(source).reversed());
        assert_eq!(device::echo_reply(&reply), Some(9));
    }
}

#[test]
fn a_ping_is_reported_once_and_only_from_its_pdn() {
    for pdn_type in [PdnType::Ipv4, PdnType::Ipv6] {
        let mut rig = Rig::new();
        let (pdn, _) = rig.gateway.open(pdn_type).unwrap();
        let sequence = rig.gateway.ping(rig.now, pdn, 56).unwrap();
        let reply = device::answer_echo(&rig.downlink()[0]).unwrap();
        let round_trip = Duration::from_millis(700);
        for from in [rig.pdn, pdn, pdn] {
            let _ = rig.gateway.uplink(rig.now + round_trip, from, &reply);
        }
        assert_eq!(rig.gateway.poll_echo_reply(), Some(EchoReply { pdn, sequence, round_trip }));
        assert_eq!(rig.gateway.poll_echo_reply(), None);
    }
}

#[test]
fn routers_advertise_from_the_link_with_a_hop_limit_of_255() {
    let mut rig = Rig::new();
    let from_nowhere = icmp::router_solicitation(Ipv6Addr::UNSPECIFIED).whole();
    let solicited = [device::router_solicitation([0, 0, 0, 0, 0, 0, 0, 2]), from_nowhere];
    let mut advertisements = solicited.map(|packet| rig.answer(&packet)).to_vec();
    rig.gateway.advertise(rig.pdn);
    advertisements.extend(rig.downlink());
    assert_eq!(advertisements.len(), 3);
    for (packet, to) in advertisements.iter().zip(["fe80::2", "ff02::1", "ff02::1"]) {
        let route = Route::new(address("fe80::1"), address(to));
        assert_eq!((Packet::parse(packet).unwrap().route, packet[7]), (route, 255));
        assert_eq!(device::advertised_prefix(packet), "fd45:0:0:2::".parse().ok());
    }
}

#[test]
fn only_the_gateway_is_a_neighbour() {
    let mut rig = Rig::new();
    let advertisement = rig.answer(&neighbour_solicitation("fe80::2", Gateway::LINK_LOCAL));
    assert_eq!((advertisement[40], advertisement[44]), (136, 0xe0));
    // An answer to duplicate address detection would cost the device its address.
    let own = "fd45:0:0:2::2".parse().unwrap();
    assert_eq!(rig.send(&neighbour_solicitation("::", own)), Ok(vec![]));
}

#[test]
fn every_name_is_the_gateway() {
    let question = |kind: u8| hex::encode(&query(kind)[12..]);
    let ipv6 = "0010 fd450000000000000000000000000001";
    let mut inverse = query(1);
    inverse[2] = 0x08;
    for (query, expected) in [
        (
            query(1),
            format!(
                "8580 0001 0001 00000000 {} c00c 0001 0001 0000003c 0004 0a2d0001",
                question(1)
            ),
        ),
        (
            query(28),
            format!("8580 0001 0001 00000000 {} c00c 001c 0001 0000003c {ipv6}", question(28)),
        ),
        (query(35), format!("8580 0001 0000 00000000 {}", question(35))),
        (query(1)[..20].to_vec(), "8181 0000 0000 00000000".to_owned()),
        (inverse, "8884 0000 0000 00000000".to_owned()),
    ] {
        for source in SOURCES {
            let reply =
                Rig::new().answer(&Datagram::udp(to_gateway(source), (4000, 53), &query).whole());
            let expected = hex::decode(&format!("abcd {expected}")).unwrap();
            assert_eq!(Packet::parse(&reply).unwrap().udp(), Ok(((53, 4000), &expected[..])));
        }
    }
}

#[test]
fn all_else_is_unreachable_except_errors_and_groups() {
    let versions = [
        (SOURCES[0], ["10.45.0.3", "224.0.0.251"], [[3, 0], [3, 3], [3, 3], [3, 2]], 576),
        (SOURCES[1], ["2001:db8::1", "ff02::fb"], [[1, 0], [1, 4], [1, 4], [1, 1]], 1280),
    ];
    for (source, others, codes, size) in versions {
        let (mut rig, route) = (Rig::new(), to_gateway(source));
        let [away, group] = others.map(|other| Route::new(route.source, address(other)));
        let udp = |route| Datagram::udp(route, (4000, 5059), &[0; 1400]).whole();
        let bare = |protocol| Datagram { route, protocol, payload: vec![0; 1400] }.whole();
        for (packet, code) in [udp(away), udp(route), bare(6), bare(51)].iter().zip(codes) {
            let answer = rig.answer(packet);
            let error = Packet::parse(&answer).unwrap();
            assert_eq!(
                (error.route, &error.payload[..2], answer.len()),
                (route.reversed(), &code[..], size)
            );
            assert!(packet.starts_with(&error.payload[8..]));
        }
        assert_eq!(rig.send(&udp(group)), Ok(vec![]));
        let error = icmp::Unreachable::Port.report(away, &Packet::parse(&udp(route)).unwrap());
        assert_eq!(rig.send(&error.unwrap().whole()), Ok(vec![]));
    }
}

#[test]
fn spoofed_and_damaged_packets_are_dropped() {
    let mut rig = Rig::new();
    for source in ["10.45.0.3", "10.45.0.1", "fd45:0:0:3::2", "fd45::1", "ff02::1"].map(address) {
        assert_eq!(rig.send(&device::echo_request(source, 0, 8)), Err(Dropped::Spoofed(source)));
    }
    let echo = device::echo_request(address(SOURCES[0]), 0, 8);
    let udp = Datagram::udp(to_gateway(SOURCES[0]), (4000, 53), &query(1)).whole();
    for (packet, index, fault) in [
        (&echo, 0, "it is neither IPv4 nor IPv6"),
        (&echo, 2, "it is shorter than its IP header says"),
        (&echo, 8, "wrong IPv4 header checksum"),
        (&echo, 30, "wrong ICMP checksum"),
        (&udp, 24, "wrong UDP length"),
        (&udp, 30, "wrong UDP checksum"),
    ] {
        let mut packet = packet.clone();
        packet[index] ^= 0x10;
        assert_eq!(rig.send(&packet), Err(Dropped::Malformed(fault)));
    }
    assert!(rig.downlink().is_empty());
}

#[test]
fn floods_meet_their_bounds() {
    let mut rig = Rig::new();
    let refused = Datagram::udp(to_gateway(SOURCES[0]), (1, 2), &[]).whole();
    for _ in 0..2 {
        assert_eq!((0..80).flat_map(|_| rig.send(&refused).unwrap()).count(), 50);
        rig.now = rig.now + Duration::from_secs(1);
    }
    (0..1030).for_each(|_| _ = rig.gateway.ping(rig.now, rig.pdn, 0));
    let requests = rig.downlink();
    assert_eq!(requests.len(), 1024);
    requests.iter().for_each(|request| _ = rig.send(&device::answer_echo(request).unwrap()));
    assert_eq!(std::iter::from_fn(|| rig.gateway.poll_echo_reply()).count(), 16 - 6);
}

#[test]
fn a_flow_is_seen_from_the_device_and_behind_extension_headers() {
    let route = to_gateway(SOURCES[1]);
    let udp = Datagram::udp(route, (4000, 5060), &[0; 2000]);
    let payload = [&[17, 0, 1, 4, 0, 0, 0, 0][..], &udp.payload].concat();
    let with_options = Datagram { route, protocol: 60, payload }.whole();
    let up = Flow {
        protocol: 17,
        remote: route.destination,
        local_port: Some(4000),
        remote_port: Some(5060),
    };
    let down = Flow { remote: route.source, local_port: Some(5060), remote_port: Some(4000), ..up };
    let fragments = udp.packets(1280, 1);
    assert_eq!(Flow::of(Direction::Uplink, &with_options), Some(up));
    assert_eq!(Flow::of(Direction::Downlink, &fragments[0]), Some(down));
    let portless = Flow { local_port: None, remote_port: None, ..up };
    assert_eq!(Flow::of(Direction::Uplink, &fragments[1]), Some(portless));
}

proptest! {
    #![proptest_config(ecallbox_testkit::seeded(2048))]

    /// The noise is inside right checksums, or it would get no further than those.
    #[test]
    fn noise_draws_only_well_formed_answers(
        source in proptest::sample::select(&SOURCES[..]),
        protocol in proptest::sample::select(&[0u8, 1, 6, 17, 44, 58, 60][..]),
        kind in proptest::sample::select(&[0u8, 3, 8, 17, 44, 58, 128, 129, 133, 134, 135][..]),
        noise in proptest::collection::vec(prop_oneof![0..4u8, any::<u8>()], 0..60),
        cut in 0..400usize,
    ) {
        let route = to_gateway(source);
        let mut payload = [&[kind, 0, 0, 0][..], &noise].concat();
        let sum = match protocol {
            1 => packet::checksum(&[&payload]),
            _ => route.checksum(58, &payload),
        };
        payload[2..4].copy_from_slice(&sum.to_be_bytes());
        let dns = Datagram::udp(route, (1, 53), &[&query(1)[..cut % 13], &noise].concat());
        let other = Datagram { route, protocol, payload };
        let mut packet = if protocol == 17 { dns } else { other }.whole();
        packet.truncate(cut);
        let _ = (device::advertised_prefix(&packet), Flow::of(Direction::Uplink, &packet));
        for answer in Rig::new().send(&packet).unwrap_or_default() {
            let answer = Packet::parse(&answer).unwrap();
            prop_assert_eq!(answer.route.destination, route.source);
            prop_assert!(icmp::Message::parse(&answer).unwrap().is_some() || answer.udp().is_ok());
        }
    }
}

#[test]
fn esp_and_the_ports_of_the_ims_are_handed_on_whole() {
    for source in SOURCES {
        let (mut rig, route) = (Rig::new(), to_gateway(source));
        let esp = Datagram { route, protocol: packet::ESP, payload: vec![1; 2000] };
        for datagram in [Datagram::udp(route, (4000, 5060), &[2; 2000]), esp] {
            for fragment in datagram.packets(1280, 7) {
                assert_eq!(rig.send(&fragment), Ok(vec![]));
            }
            assert_eq!(rig.gateway.poll_hosted(), Some((rig.pdn, datagram.whole())));
        }
    }
}
