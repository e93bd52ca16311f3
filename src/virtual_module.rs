//! From a bench file to the virtual module.

use ecallbox_ivs::{Settings, Stream, UsimSettings};
use ecallbox_types::gsm::Band;

use crate::rig::Plan;

impl Plan {
    pub(crate) fn module_settings(&self) -> Settings {
        let (cells, declared) = (&self.bench.cells, &self.bench.module);
        let card = self.bench.module_subscriber();
        let usim = card.map(|card| {
            let mut usim =
                UsimSettings::new(card.imsi.clone(), card.credentials, declared.subscription);
            usim.emergency_numbers = declared.emergency_numbers.clone();
            usim.forbidden_plmns = declared.forbidden_plmns.clone();
            usim.test_number = declared.test_number.clone();
            usim.test_uri = declared.test_uri.clone();
            usim
        });
        let mut settings =
            Settings::new(cells.gsm.as_ref().map_or(Band::Gsm900, |it| it.band), usim);
        if let Some(cell) = cells.lte.first() {
            let (earfcn, bandwidth, rate) = (cell.earfcn, cell.bandwidth, cells.sample_rate());
            settings.stream = match &cells.gsm {
                Some(gsm) => Stream::Both { earfcn, bandwidth, arfcn: gsm.arfcn, rate },
                None => Stream::Lte { earfcn, bandwidth },
            };
        }
        settings.seed = self.seed;
        settings.imei = declared.imei.clone().unwrap_or(settings.imei);
        settings.t3242 = declared.t3242;
        settings.t3444 = declared.t3444;
        settings.t3445 = declared.t3445;
        settings.tables = self.tables.clone();
        settings.faults = self.faults.clone();
        if let Some(simulation) = &declared.simulation {
            settings.periodic_update_delay = simulation.periodic_update_delay_percent;
            settings.registers_before_ecall = simulation.registers_before_ecall;
            settings.inverted_audio = simulation.inverted_audio;
            settings.gsm_codecs = simulation.gsm_codecs.clone();
            settings.ims = simulation.ims;
            settings.fallback = simulation.fallback;
            settings.update_before_cs_call = simulation.update_before_cs_call;
            settings.ims_during_fallback = simulation.ims_during_fallback;
            settings.cs_first_in_row_d = simulation.cs_first_in_row_d;
            settings.breakdown = simulation.breakdown;
            settings.adopt(simulation.profile);
        }
        settings
    }
}
