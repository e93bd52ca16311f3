//! Mobility management as message charts.

use ecallbox_stack::gsm::l3::{ChannelNeeded, IdentityType, Rr, ServiceType, UpdateType};
use ecallbox_stack::security::Subscriber;
use ecallbox_types::Subscription::{EcallCapable, EcallOnly};
use ecallbox_types::gsm::Band;
use ecallbox_types::{AirTime, Credentials, Secret, Tmsi};

use self::chart::{Chart, TMSI, imsi};
use super::*;
use crate::Settings;
use crate::fixtures::{CREDENTIALS, settings, wait};
use crate::gsm::cell::classmark;
use crate::gsm::rr::Ending;
use crate::gsm::tests::CELL;

mod chart;

/// T3212 of the cell.
const PERIOD: f64 = 24.0 * 60.0;

fn faulty(fault: Fault) -> Settings {
    Settings { faults: vec![fault], ..settings(EcallOnly) }
}

fn challenge(rand: [u8; 16], autn: Option<[u8; 16]>) -> Mm {
    Mm::AuthenticationRequest { key_sequence: KeySequence(2), rand, autn }
}

#[test]
fn an_ecall_only_module_is_on_the_network_for_t3242_after_its_call() {
    let mut chart = Chart::on(settings(EcallOnly));
    for _ in 0..2 {
        chart.wait(120.0).page(imsi()).quiet().is(ModuleState::EcallInactive);
        chart.call(true).updates(UpdateType::ImsiAttach, imsi()).accept();
        chart.requests(ServiceType::EmergencyCall, TMSI).talk_and_clear();
        for _ in 0..2 {
            chart.silent_for(PERIOD).updates(UpdateType::Periodic, TMSI).accept();
        }
        chart.silent_for(3600.0 - 2.0 * PERIOD).detaches().end(Ending::Closed).wait(1e5).quiet();
    }
}

#[test]
fn it_may_call_at_once_and_register_afterwards() {
    let mut chart = Chart::on(Settings { registers_before_ecall: false, ..settings(EcallOnly) });
    chart.call(true).requests(ServiceType::EmergencyCall, imsi()).talk_and_clear();
    chart.updates(UpdateType::ImsiAttach, imsi());
}

#[test]
fn an_emergency_call_waits_for_only_one_attempt_at_registering() {
    let mut chart = Chart::on(settings(EcallOnly));
    chart.call(true).updates(UpdateType::ImsiAttach, imsi()).reject(RejectCause::NetworkFailure);
    chart.requests(ServiceType::EmergencyCall, imsi());
}

#[test]
fn the_later_of_t3242_and_t3243_ends_the_registration() {
    let t3243 = Duration::from_secs(600);
    let mut chart = Chart::on(Settings { t3242: t3243 / 2, t3243, ..settings(EcallOnly) });
    chart.camp(|cell| cell.control.attach_detach = false).call(false);
    chart.updates(UpdateType::Normal, imsi()).accept().camp(|_| {});
    chart.requests(ServiceType::OriginatingCall, TMSI).talk_and_clear();
    chart.call(true).requests(ServiceType::EmergencyCall, TMSI).talk_and_clear();
    // The second call took a minute of T3243.
    chart.silent_for(540.0).detaches();
}

#[test]
fn faults_and_tolerances_show() {
    Chart::on(faulty(Fault::RegistersWhileInactive)).updates(UpdateType::Normal, imsi());

    let tolerated = Settings { periodic_update_delay: 4.0, ..settings(EcallOnly) };
    for (settings, factor) in [(faulty(Fault::LatePeriodicUpdate), 1.06), (tolerated, 1.04)] {
        Chart::after_ecall(settings)
            .silent_for(factor * PERIOD)
            .updates(UpdateType::Periodic, TMSI);
    }

    let t3242 = Duration::from_secs(60);
    let mut chart = Chart::after_ecall(Settings { t3242, ..faulty(Fault::NoInactivityDetach) });
    chart.wait(1e4).quiet().is(ModuleState::EcallInactive);
}

#[test]
fn an_ecall_capable_module_updates_detaches_and_attaches() {
    let mut chart = Chart::registered();
    chart.camp(|cell| cell.lai.lac += 1).updates(UpdateType::Normal, TMSI).accept();
    chart.camp(|_| {}).updates(UpdateType::Normal, TMSI).accept();
    chart.with(MobilityManagement::switch_off).detaches().silent_for(5.0).asks(Output::Abort);
    assert!(chart.end(Ending::Closed).mm.is_off());
    chart.restart().camp(|_| {}).updates(UpdateType::ImsiAttach, TMSI).accept();

    // Without ATT it comes and goes unannounced, and updates within a period.
    chart
        .camp(|cell| cell.control.attach_detach = false)
        .with(MobilityManagement::switch_off)
        .quiet();
    chart.restart().camp(|cell| cell.control.attach_detach = false).quiet();
    chart.wait(PERIOD).updates(UpdateType::Periodic, TMSI);
}

#[test]
fn switching_off_in_a_call_detaches_on_its_connection() {
    let mut chart = Chart::registered();
    chart.call(false).requests(ServiceType::OriginatingCall, TMSI).down(Mm::CmServiceAccept);
    chart
        .asks(Output::CallReady)
        .with(MobilityManagement::switch_off)
        .with(MobilityManagement::call_closed);
    chart.up(Mm::ImsiDetachIndication {
        classmark: classmark(Band::Gsm900).classmark_1,
        identity: TMSI,
    });
    assert!(chart.quiet().end(Ending::Closed).mm.is_off());
}

#[test]
fn a_shorter_period_counts_from_the_remainder() {
    let mut chart = Chart::registered();
    chart.wait(420.0).camp(|cell| cell.control.t3212_decihours = 1);
    chart.silent_for(300.0).updates(UpdateType::Periodic, TMSI).accept();
    chart.camp(|cell| cell.control.t3212_decihours = 0).wait(1e6).quiet();
}

#[test]
fn after_four_failed_attempts_it_waits_a_whole_period() {
    let mut chart = Chart::registered();
    chart
        .wait(PERIOD)
        .updates(UpdateType::Periodic, TMSI)
        .silent_for(20.0)
        .asks(Output::Abort)
        .end(Ending::Closed);
    chart.silent_for(15.0).updates(UpdateType::Periodic, TMSI).reject(RejectCause::NetworkFailure);
    // Two failures of random access count as one attempt.
    chart.silent_for(15.0).accesses(AccessCause::LocationUpdating);
    chart.end(Ending::NoAnswer).silent_for(4.0).accesses(AccessCause::LocationUpdating);
    chart.end(Ending::NoAnswer).is(ModuleState::NormalService);
    chart.silent_for(15.0).updates(UpdateType::Periodic, TMSI).end(Ending::Closed);
    chart
        .is(ModuleState::AttemptingToUpdate)
        .silent_for(PERIOD)
        .updates(UpdateType::Normal, imsi());
}

#[test]
fn reject_causes_leave_emergency_calls_alone() {
    let imei = MobileIdentity::Imei("001010000000000".parse().unwrap());
    for (cause, state, identity, until_power_off) in [
        (RejectCause::ImsiUnknownInHlr, ModuleState::NoImsi, imei.clone(), true),
        (RejectCause::IllegalMe, ModuleState::NoImsi, imei, true),
        (RejectCause::PlmnNotAllowed, ModuleState::LimitedService, imsi(), false),
        (RejectCause::LocationAreaNotAllowed, ModuleState::LimitedService, imsi(), true),
        (RejectCause::NoSuitableCellsInLocationArea, ModuleState::LimitedService, imsi(), true),
    ] {
        let mut chart = Chart::registered();
        chart.wait(PERIOD).updates(UpdateType::Periodic, TMSI).reject(cause).is(state);
        chart.wait(1e5).page(TMSI).quiet().call(false).asks(Output::CallLost);
        chart.call(true).requests(ServiceType::EmergencyCall, identity).talk_and_clear();
        assert!(chart.with(MobilityManagement::switch_off).quiet().mm.is_off());
        assert_eq!(chart.restart().camp(|_| {}).mm.is_idle(), !until_power_off, "{cause}");
    }
}

#[test]
fn with_no_card_it_calls_by_imei_unless_that_is_barred() {
    let mut chart = Chart::on(Settings::new(Band::Gsm900, None));
    let imei = MobileIdentity::Imei("001010000000000".parse().unwrap());
    chart.quiet().call(true).requests(ServiceType::EmergencyCall, imei);
    for (identity_type, identity) in [
        (IdentityType::Imsi, MobileIdentity::None),
        (IdentityType::Imeisv, MobileIdentity::Imeisv("0010100000000001".into())),
    ] {
        chart.down(Mm::IdentityRequest { identity_type }).up(Mm::IdentityResponse { identity });
    }
    chart.down(Mm::CmServiceReject { cause: RejectCause::ImeiNotAccepted }).asks(Output::CallLost);
    chart.silent_for(10.0).asks(Output::Abort).end(Ending::Closed);
    chart.camp(|cell| cell.rach.barred_classes = 1 << 10).call(true).asks(Output::CallLost).quiet();
}

#[test]
fn a_barred_class_and_t3122_hold_back_all_but_emergency_calls() {
    let mut chart = Chart::registered();
    chart.camp(|cell| cell.rach.barred_classes = 1 << 3).wait(2.0 * PERIOD).page(TMSI).quiet();
    chart.camp(|_| {}).accesses(AccessCause::LocationUpdating);
    chart.device.timers.start(Timer::T3122, Duration::from_secs(9));
    chart.end(Ending::Rejected).quiet().call(true).accesses(AccessCause::EmergencyCall);
    chart.end(Ending::Rejected).asks(Output::CallLost);
    chart.call(true).silent_for(9.0).accesses(AccessCause::EmergencyCall);
}

#[test]
fn a_call_is_granted_by_ciphering_or_ends_in_several_ways() {
    let mut chart = Chart::registered();
    let request = |chart: &mut Chart| {
        chart.call(false).requests(ServiceType::OriginatingCall, TMSI);
    };
    request(&mut chart);
    chart.with(MobilityManagement::ciphering_set).asks(Output::CallReady);
    chart
        .down(Mm::Abort { cause: RejectCause::NetworkFailure })
        .asks(Output::CallLost)
        .end(Ending::Closed);
    request(&mut chart);
    chart.silent_for(15.0).asks(Output::CallLost).end(Ending::Closed);
    request(&mut chart);
    chart.with(MobilityManagement::call_closed).up(Mm::CmServiceAbort).down(Mm::CmServiceAccept);
    chart
        .up(Mm::Status { cause: RejectCause::MessageTypeNotCompatibleWithState })
        .end(Ending::Closed);
    request(&mut chart);
    chart.down(Mm::CmServiceReject { cause: RejectCause::ImsiUnknownInVlr }).asks(Output::CallLost);
    chart.end(Ending::Closed).updates(UpdateType::Normal, imsi());
}

#[test]
fn it_answers_its_own_pages_by_the_same_identity() {
    let mut chart = Chart::registered();
    let (old, new) = (TMSI, MobileIdentity::Tmsi(Tmsi(7)));
    chart.page(new.clone()).quiet().page(old.clone()).responds(old.clone());
    chart.down(Mm::TmsiReallocationCommand { lai: CELL.lai, identity: new.clone() });
    chart.up(Mm::TmsiReallocationComplete).end(Ending::Closed);
    chart.page(old).quiet().page(new.clone()).responds(new).end(Ending::Closed);
    chart.page(imsi()).responds(imsi()).with(MobilityManagement::call_accepted).wait(600.0).quiet();
}

#[test]
fn a_used_card_resynchronises_and_repeats_its_answer() {
    let mut settings = settings(EcallCapable);
    settings.usim.as_mut().unwrap().sqn = 5000;
    let (mut chart, mut network) = (Chart::on(settings), Subscriber::new(CREDENTIALS));
    let stale = network.vector([1; 16], [0, 0]).unwrap();
    chart
        .updates(UpdateType::Normal, imsi())
        .wait(19.0)
        .down(challenge(stale.rand, Some(stale.autn)));
    let Mm::AuthenticationFailure { cause: RejectCause::SynchFailure, auts: Some(auts) } =
        chart.sent()
    else {
        panic!("no synch failure")
    };
    network.resynchronise(&stale.rand, &auts).unwrap();

    let fresh = network.vector([2; 16], [0, 0]).unwrap();
    chart.wait(14.0);
    for _ in 0..2 {
        chart.down(challenge(fresh.rand, Some(fresh.autn)));
        chart.up(Mm::AuthenticationResponse { response: fresh.xres.to_vec() });
    }
    assert_eq!(chart.device.usim.as_ref().unwrap().key, Some((KeySequence(2), fresh.keys.kc())));
    chart.silent_for(20.0).asks(Output::Abort);
}

#[test]
fn a_sim_ignores_autn_and_a_reject_invalidates_it() {
    let credentials = Credentials::Comp128v1 { k: Secret([3; 16]) };
    let mut settings = settings(EcallCapable);
    settings.usim.as_mut().unwrap().credentials = credentials;
    let mut chart = Chart::on(settings);
    chart.updates(UpdateType::Normal, imsi()).down(challenge([9; 16], Some([0; 16])));
    let Mm::AuthenticationResponse { response } = chart.sent() else { panic!("no response") };
    assert!(Subscriber::new(credentials).triplet([9; 16]).accepts(&response));
    chart
        .down(Mm::AuthenticationReject)
        .end(Ending::Closed)
        .is(ModuleState::NoImsi)
        .wait(1e5)
        .quiet();
}

#[test]
fn a_network_with_the_wrong_key_is_left_but_not_in_an_emergency() {
    let mac_failure = Mm::AuthenticationFailure { cause: RejectCause::MacFailure, auts: None };
    let mut chart = Chart::on(settings(EcallCapable));
    chart.updates(UpdateType::Normal, imsi());
    for rand in 1..3 {
        chart.down(challenge([rand; 16], Some([0; 16]))).up(mac_failure.clone());
    }
    chart
        .down(challenge([3; 16], Some([0; 16])))
        .asks(Output::Abort)
        .end(Ending::Closed)
        .wait(1e4)
        .quiet();

    chart.call(true).requests(ServiceType::EmergencyCall, imsi());
    chart.down(challenge([4; 16], Some([0; 16]))).up(mac_failure).wait(30.0).quiet();
    chart.down(Mm::CmServiceAccept).asks(Output::CallReady);
}
