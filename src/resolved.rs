//! What a bench file resolves to, as JSON with the file's own keys: for `check`, `run` and the results.

use ecallbox_config::{Bench, format_duration};
use ecallbox_ivs::Fault;
use ecallbox_types::gsm::AmrMode;
use ecallbox_types::{Credentials, OperatorKey};
use serde_json::{Value, json};

/// All that a bench comes to, but for its cards' secrets.
pub(crate) fn bench(bench: &Bench, faults: &[Fault]) -> serde_json::Result<Value> {
    let (module, psap) = (&bench.module, bench.psap);
    let subscribers = bench.subscribers.iter().map(|subscriber| {
        // The keys themselves are never shown.
        let (algorithm, operator_key) = match subscriber.credentials {
            Credentials::Comp128v1 { .. } => ("comp128v1", None),
            Credentials::Xor { .. } => ("xor", None),
            Credentials::Milenage { operator: OperatorKey::Op(_), .. } => ("milenage", Some("op")),
            Credentials::Milenage { operator: OperatorKey::Opc(_), .. } => {
                ("milenage", Some("opc"))
            }
        };
        json!({"imsi": subscriber.imsi, "algorithm": algorithm, "operator_key": operator_key})
    });
    let simulation = module.simulation.as_ref().map(|simulation| {
        json!({
            "faults": faults.iter().map(|fault| fault.to_string()).collect::<Vec<_>>(),
            "profile": simulation.profile,
            "breakdown": simulation.breakdown.map(|it| it.part),
            "breakdown_after": simulation.breakdown.map(|it| format_duration(it.after)),
            "periodic_update_delay_percent": simulation.periodic_update_delay_percent,
            "registers_before_ecall": simulation.registers_before_ecall,
            "inverted_audio": simulation.inverted_audio,
            "gsm_codecs": simulation.gsm_codecs,
            "crash_after": simulation.crash_after.map(format_duration),
            "fallback": simulation.fallback,
            "update_before_cs_call": simulation.update_before_cs_call,
            "ims_during_fallback": simulation.ims_during_fallback,
            "cs_first_in_row_d": simulation.cs_first_in_row_d,
            "ims": {
                "ipsec": simulation.ims.ipsec,
                "qop": simulation.ims.qop,
                "transport": simulation.ims.transport,
                "changes_from_tag": simulation.ims.changes_from_tag,
                "prefers_ipv6": simulation.ims.prefers_ipv6,
                "preconditions": simulation.ims.preconditions,
                "octet_align": simulation.ims.octet_align,
                "amr_wb": simulation.ims.amr_wb,
                "leaves_after_wrong_notify": simulation.ims.leaves_after_wrong_notify,
                "subscribes_to_tel_uri": simulation.ims.subscribes_to_tel_uri,
            },
        })
    });
    Ok(json!({
        "radio": serde_json::to_value(&bench.radio)?,
        "cells": cells(bench),
        "eps": (!bench.cells.lte.is_empty()).then_some(&bench.eps),
        "ims": (!bench.cells.lte.is_empty()).then_some(&bench.ims),
        "psap": {
            "answer": psap.answer,
            "acknowledge_msd": psap.acknowledge_msd,
            "request_msd_after": format_duration(psap.request_msd_after),
            "hang_up_after": psap.hang_up_after.map(format_duration),
            "call_back_after": psap.call_back_after.map(format_duration),
        },
        "subscribers": subscribers.collect::<Vec<_>>(),
        "module": {
            "imsi": module.imsi,
            "imei": module.imei,
            "subscription": module.subscription,
            "t3242": format_duration(module.t3242),
            "t3444": format_duration(module.t3444),
            "t3445": format_duration(module.t3445),
            "emerg_request": format_duration(module.emerg_request),
            "emergency_numbers": module.emergency_numbers,
            "forbidden_plmns": module.forbidden_plmns,
            "test_number": module.test_number,
            "test_uri": module.test_uri,
            "normal_update_after_inactivity": module.normal_update_after_inactivity,
            "virtual": simulation,
            "control": module.control,
        },
        "vehicle": bench.vehicle,
    }))
}

pub(crate) fn cells(bench: &Bench) -> Value {
    let gsm = bench.cells.gsm.as_ref().map(|cell| {
        let kbit_s = |mode: AmrMode| mode.bits() as f64 / 20.0;
        let (thresholds, hysteresis): (Vec<_>, Vec<_>) =
            cell.speech.amr_steps_db.iter().copied().unzip();
        json!({
            "band": cell.band.mhz(),
            "arfcn": cell.arfcn,
            "downlink_hz": cell.downlink_hz,
            "uplink_hz": cell.uplink_hz,
            "plmn": cell.lai.plmn,
            "lac": cell.lai.lac,
            "cell_id": cell.cell_id,
            "bsic": cell.bsic,
            "t3212": format_duration(cell.t3212),
            "imsi_attach": cell.imsi_attach,
            "ciphering": cell.ciphering.first(),
            "ciphers": cell.ciphering,
            "codec": cell.speech.codec.map_or(json!("auto"), |codec| json!(codec)),
            "amr_modes": cell.speech.amr_modes.modes().map(kbit_s).collect::<Vec<_>>(),
            "amr_start_mode": kbit_s(cell.speech.amr_modes.initial()),
            "amr_thresholds_db": thresholds,
            "amr_hysteresis_db": hysteresis.first(),
            "dtx": cell.speech.dtx,
            "gprs": cell.gprs,
            "return_to_lte": cell.return_to_lte,
            "on": cell.on,
            "attenuation_db": cell.attenuation_db,
        })
    });
    let lte = bench.cells.lte.iter().map(|cell| {
        json!({
            "band": cell.earfcn.band(),
            "earfcn": cell.earfcn.get(),
            "downlink_hz": cell.earfcn.downlink_hz(),
            "uplink_hz": cell.earfcn.uplink_hz(),
            "resource_blocks": cell.bandwidth.resource_blocks(),
            "sample_rate_hz": cell.bandwidth.sample_rate().hz() as u64,
            "pci": cell.pci,
            "plmn": cell.tai.plmn,
            "tac": cell.tai.tac,
            "cell_id": cell.cell_id,
            "ims_emergency": cell.ims_emergency,
            "ecall_over_ims": cell.ecall_over_ims,
            "on": cell.on,
            "attenuation_db": cell.attenuation_db,
            "inactivity": format_duration(cell.inactivity),
            "neighbour_arfcns": cell.gsm_neighbours,
            "neighbour_earfcns": cell.neighbours.iter().map(|earfcn| earfcn.get()).collect::<Vec<_>>(),
        })
    });
    let cells = &bench.cells;
    let plan = cells.gsm.as_ref().filter(|_| !cells.lte.is_empty()).map(|gsm| {
        json!({
            "sample_rate_hz": cells.sample_rate().hz() as u64,
            "downlink_centre_hz": cells.centre_hz(),
            "uplink_centre_hz": cells.uplink_centre_hz(),
            "gsm_offset_hz": gsm.downlink_hz as i64 - cells.centre_hz() as i64,
        })
    });
    json!({"gsm": gsm, "lte": lte.collect::<Vec<_>>(), "plan": plan})
}
