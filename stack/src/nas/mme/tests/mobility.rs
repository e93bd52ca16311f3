use std::time::Duration;

use ecallbox_types::lte::Tai;
use ecallbox_types::{AirTime, Tmsi};
use serde_json::json;

use super::rig::*;
use crate::gsm::l3::EmergencyCategory;
use crate::ip::device;
use crate::nas::mme::device::MOST_QUEUED;
use crate::nas::*;

const T3412: f64 = 54.0 * 60.0;

fn detach_request(rig: &Rig, kind: u8) -> String {
    format!("0745 {kind:02x} {}", lv(&rig.guti.unwrap()))
}

fn extended_request(rig: &Rig, kind: u8) -> String {
    format!("074c {kind:02x} 05f4{:08x}", rig.guti.unwrap().s_tmsi.m_tmsi)
}

#[test]
fn periodic_updates_keep_a_device_attached_under_one_guti() {
    let mut rig = Rig::idle(COMBINED);
    for _ in 0..3 {
        assert_eq!(rig.core.idle_until(), Some(rig.now + Duration::from_secs(62 * 60)));
        rig.wait(T3412);
        rig.update(3, "");
        let accept = rig.expect("TRACKING AREA UPDATE ACCEPT, release");
        assert_eq!((&accept["result"], &accept["guti"]), (&json!("combined"), &json!(null)));
        assert_eq!(rig.expect_events("updated")[0]["update_type"], "periodic");
    }
}

#[test]
fn a_silent_device_is_first_unreachable_and_then_detached() {
    let mut rig = Rig::idle(COMBINED);
    rig.wait(T3412 + 240.0);
    rig.core.page(&party(), Domain::Packet).unwrap();
    rig.wait(239.0);
    rig.expect_events("unreachable");
    assert!(rig.pages.is_empty() && rig.is_attached());
    rig.wait(1.0);
    assert_eq!(rig.expect_events("pdn_closed detached")[1]["cause"], "implicit");
    assert!(!rig.is_cs_attached());
    rig.update(3, "");
    assert_eq!(rig.expect("TRACKING AREA UPDATE REJECT")["cause"], "implicitly_detached");
    rig.hang_up();
    rig.request_service();
    assert_eq!(rig.expect("SERVICE REJECT")["cause"], "implicitly_detached");
}

#[test]
fn a_device_that_has_gone_to_gsm_stays_registered_there() {
    let mut rig = Rig::idle(COMBINED);
    rig.registry.record(&imsi()).unwrap().tmsi = Some(Tmsi(1));
    rig.wait(2.0 * T3412);
    assert!(!rig.is_attached() && rig.is_cs_attached());
}

#[test]
fn with_no_periodic_updating_a_device_stays_attached() {
    let mut rig = Rig::new();
    rig.set(|settings| settings.t3412 = GprsTimer::DEACTIVATED);
    rig.attach(EPS, IPV4);
    rig.hang_up();
    assert_eq!(rig.core.idle_until(), Some(AirTime::NEVER));
}

#[test]
fn an_update_in_another_network_gives_new_identities_and_numbers() {
    let mut rig = Rig::idle(EPS);
    rig.tai = Tai { plmn: "002-11".parse().unwrap(), tac: 5 };
    let number = |n: u8| EmergencyNumber { category: EmergencyCategory(1), digits: n.to_string() };
    rig.set(|settings| settings.emergency_numbers = (120..130).map(number).collect());
    rig.update(2, "");
    let accept = rig.expect("TRACKING AREA UPDATE ACCEPT");
    assert_eq!([&accept["guti"]["plmn"], &accept["lai"]["plmn"]], [&json!("002-11"); 2]);
    assert_eq!(
        (&accept["tais"], &accept["emergency_numbers"][9]["digits"]),
        (&json!([rig.tai]), &json!("129"))
    );
    assert!(!rig.is_cs_attached());
    rig.send("074a");
    rig.expect("release");
    rig.expect_events("updated");
    assert!(rig.is_cs_attached());
}

#[test]
fn the_active_flag_brings_the_bearers_that_both_ends_have() {
    let mut rig = Rig::attached(EPS);
    rig.open_pdn("0202d0 11 280403696d73", "6/5");
    rig.hang_up();
    rig.update(8, "57024000");
    assert_eq!(rig.expect("TRACKING AREA UPDATE ACCEPT, context 6/5")["bearers"], json!([6]));
    rig.send("074a");
    rig.expect("");
    rig.hang_up();
    rig.update(0, "57020000");
    assert_eq!(
        rig.expect("TRACKING AREA UPDATE REJECT, release")["cause"],
        "no_bearer_context_activated"
    );
    assert!(!rig.is_attached());
}

#[test]
fn an_update_under_a_lost_key_is_authenticated_and_keeps_the_pdn() {
    let mut rig = Rig::idle(EPS);
    rig.keys = None;
    rig.update(8, "");
    rig.authenticate();
    let command = rig.secure();
    assert!(command["hash_mme"].is_string() && command["replayed_capability"]["hex"] == "e060");
    rig.expect("TRACKING AREA UPDATE ACCEPT, context 5/9");
}

#[test]
fn after_an_unconfirmed_update_both_gutis_are_paged_and_either_serves() {
    for takes_new in [false, true] {
        let mut rig = Rig::idle(EPS);
        let old = rig.guti;
        rig.update(0, "");
        rig.wait(30.0);
        rig.expect(&("TRACKING AREA UPDATE ACCEPT, ".repeat(5) + "release"));
        rig.core.page(&party(), Domain::Packet).unwrap();
        rig.wait(3.0);
        let paged: Vec<_> = rig.pages.iter().map(|page| page.identity.clone()).collect();
        assert_eq!(paged, [old, rig.guti].map(|guti| PagingIdentity::STmsi(guti.unwrap().s_tmsi)));
        rig.guti = if takes_new { rig.guti } else { old };
        rig.request_service();
        rig.expect("context 5/9");
    }
}

#[test]
fn a_new_connection_replaces_one_that_was_lost_unnoticed() {
    let mut rig = Rig::attached(EPS);
    rig.request_service();
    rig.expect("Release(Normal) on 1, context 5/9");
}

#[test]
fn a_ping_pages_an_idle_device_and_waits_for_its_bearer() {
    let mut rig = Rig::idle(EPS);
    let sequence = rig.core.ping(rig.now, &party(), 56).unwrap();
    assert_eq!(rig.core.idle_until(), None);
    rig.wait(1.0);
    let identity = PagingIdentity::STmsi(rig.guti.unwrap().s_tmsi);
    assert_eq!(rig.pages, [Page { identity, imsi: Some(imsi()), domain: Domain::Packet }]);
    rig.obliging = false;
    rig.request_service();
    assert!(rig.packets.is_empty());
    rig.indicate(Indication::ContextSetUp);
    let (bearer, request) = rig.packets.pop_front().unwrap();
    rig.indicate(Indication::Packet(bearer, device::answer_echo(&request).unwrap()));
    let answered = &rig.expect_events("ping_answered")[0];
    assert_eq!((&answered["sequence"], &answered["round_trip_s"]), (&json!(sequence), &json!(1.0)));
    rig.wait(20.0);
    assert_eq!(rig.pages.len(), 1);
}

#[test]
fn paging_and_buffering_are_bounded() {
    let mut rig = Rig::idle(EPS);
    for _ in 0..MOST_QUEUED + 3 {
        rig.core.ping(rig.now, &party(), 56).unwrap();
    }
    rig.wait(11.5);
    assert_eq!((rig.pages.len(), rig.dropped), (4, 3));
    rig.wait(60.0);
    assert_eq!((rig.pages.len(), rig.dropped), (4, MOST_QUEUED + 3));
    assert!(rig.events.contains(&Event::Unreachable { party: party() }) && rig.is_attached());
}

#[test]
fn a_subscriber_that_is_not_attached_is_paged_by_imsi() {
    let mut rig = Rig::new();
    assert_eq!(rig.core.ping(rig.now, &party(), 56), Err(CommandError::NotAttached));
    rig.core.page(&party(), Domain::Packet).unwrap();
    rig.wait(20.0);
    let identity = PagingIdentity::Imsi(imsi());
    assert_eq!(rig.pages, [Page { identity, imsi: Some(imsi()), domain: Domain::Packet }]);
}

#[test]
fn fallback_follows_the_context() {
    for (kind, emergency) in [(0, false), (2, true)] {
        let mut rig = Rig::idle(COMBINED);
        rig.obliging = false;
        rig.connect(&extended_request(&rig, kind));
        rig.expect("context 5/9");
        rig.indicate(Indication::ContextSetUp);
        rig.expect("fallback");
        assert_eq!(rig.expect_events("cs_fallback")[0]["emergency"], emergency);
        assert!(rig.is_attached() && rig.is_cs_attached());
    }
    let mut rig = Rig::idle(COMBINED);
    rig.connect(&extended_request(&rig, 8));
    rig.expect("context 5/9");
    rig.send(&extended_request(&rig, 2));
    rig.expect("fallback");
}

#[test]
fn a_call_is_announced_by_paging_or_on_the_connection() {
    let mut rig = Rig::attached(COMBINED);
    rig.core.page(&party(), Domain::Circuit).unwrap();
    rig.expect("CS SERVICE NOTIFICATION");
    rig.send(&(extended_request(&rig, 1) + "b0"));
    rig.expect("");
    rig.hang_up();
    rig.core.page(&party(), Domain::Circuit).unwrap();
    rig.run();
    rig.connect(&extended_request(&rig, 1));
    rig.expect("context 5/9, fallback");
    rig.wait(20.0);
    assert_eq!(rig.pages.iter().map(|page| page.domain).collect::<Vec<_>>(), [Domain::Circuit]);
}

#[test]
fn each_kind_of_detach_leaves_what_it_should() {
    for (kind, chart, eps, cs) in [
        (1, "DETACH ACCEPT, release", false, true),
        (2, "DETACH ACCEPT, release", true, false),
        (3, "DETACH ACCEPT, release", false, false),
        (9, "release", false, false),
        (11, "release", false, false),
    ] {
        let mut rig = Rig::idle(COMBINED);
        rig.connect(&detach_request(&rig, kind));
        rig.expect(chart);
        assert_eq!((rig.is_attached(), rig.is_cs_attached()), (eps, cs), "{kind}");
    }
}

#[test]
fn a_detach_is_taken_whether_it_is_ciphered_or_not() {
    // srsUE does not cipher it on a secure connection.
    let mut rig = Rig::attached(EPS);
    let air = rig.protect(&detach_request(&rig, 9), Protection::Integrity);
    rig.indicate(Indication::Nas(air));
    assert_eq!(rig.expect_events("pdn_closed detached")[1]["cause"], "switched_off");

    let mut rig = Rig::idle(EPS);
    let air = rig.protect(&detach_request(&rig, 1), Protection::IntegrityAndCiphering);
    rig.connect_with(air);
    assert_eq!(rig.expect_events("pdn_closed detached")[1]["cause"], "requested");
}

#[test]
fn an_unprotected_detach_detaches_nobody() {
    let mut rig = Rig::idle(COMBINED);
    rig.connect_with(octets(&detach_request(&rig, 3)));
    rig.expect("DETACH ACCEPT, release");
    assert!(rig.is_attached() && rig.is_cs_attached());
}

#[test]
fn the_network_detaches_a_device_whether_it_answers_or_not() {
    let mut rig = Rig::idle(COMBINED);
    rig.core.detach(&party(), NetworkDetachType::ReattachRequired).unwrap();
    rig.run();
    assert_eq!(rig.pages.len(), 1);
    rig.request_service();
    assert_eq!(rig.expect("DETACH REQUEST")["detach_type"], "reattach_required");
    rig.send("0746");
    rig.expect("release");
    assert_eq!(rig.expect_events("pdn_closed detached")[1]["cause"], "by_network");

    for (mut rig, chart) in [
        (Rig::attached(COMBINED), "DETACH REQUEST, ".repeat(5) + "release"),
        (Rig::idle(COMBINED), String::new()),
    ] {
        rig.core.detach(&party(), NetworkDetachType::ReattachNotRequired).unwrap();
        rig.wait(30.0);
        rig.expect(&chart);
        assert!(!rig.is_attached() && !rig.is_cs_attached());
    }

    let mut rig = Rig::attached(COMBINED);
    rig.core.detach(&party(), NetworkDetachType::Imsi).unwrap();
    rig.expect("DETACH REQUEST");
    rig.send("0746");
    rig.expect_events("imsi_detached");
    assert!(rig.is_attached() && !rig.is_cs_attached());
}

#[test]
fn a_case_can_hold_the_redirection_back() {
    let mut rig = Rig::attached(COMBINED);
    rig.set(|settings| settings.fallback_delay = std::time::Duration::from_secs(2));
    rig.send(&extended_request(&rig, 2));
    rig.wait(1.9);
    rig.expect("");
    rig.wait(0.2);
    rig.expect("fallback");
}

#[test]
fn a_case_can_release_a_device_and_have_its_periodic_update_confirmed() {
    let mut rig = Rig::attached(COMBINED);
    rig.set(|settings| settings.periodic_guti = true);
    rig.core.release(&party()).unwrap();
    rig.run();
    rig.expect("release");
    rig.update(3, "");
    assert!(!rig.expect("TRACKING AREA UPDATE ACCEPT")["guti"].is_null());
    rig.send("074a");
    rig.expect("release");
}
