//! `results.json` and the two reports, brought up to date after each case.

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use ecallbox_conformance::{Case, CaseResult};
use ecallbox_report::{Page, Results, junit, printable};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::folder::{self, Claim, replace_file};
use super::{EVENTS, resume};
use crate::console::{self, to_json};
use crate::exit::Failure;
use crate::resolved;
use crate::rig::Plan;

const RESULTS: &str = "results.json";
const JUNIT: &str = "junit.xml";
const PAGE: &str = "report.html";
pub(super) const FORMAT: u64 = 1;
const VERSION: &str = env!("CARGO_PKG_VERSION");

/// A case's entry in `results.json`.
#[derive(Serialize)]
pub(crate) struct Entry {
    #[serde(flatten)]
    pub(crate) result: CaseResult,
    events: Option<String>,
    /// Whether the bench ended it before its time.
    pub(crate) cut_short: bool,
    version: &'static str,
    inband_tables: &'static str,
}

impl Entry {
    pub(crate) fn new(result: CaseResult, cut_short: bool, plan: &Plan) -> Self {
        let events = result.trace.as_ref().map(|trace| trace.replace(super::TRACE, EVENTS));
        let inband_tables = if plan.tables.is_imported() { "imported" } else { "built-in" };
        Self { result, events, cut_short, version: VERSION, inband_tables }
    }
}

/// The results of a run so far. They are held as JSON, so that those of another release stay as
/// they were written.
#[derive(Serialize)]
pub(crate) struct Ledger {
    #[serde(flatten)]
    head: Value,
    pending: Vec<String>,
    cases: Vec<Value>,
    #[serde(skip)]
    folder: Option<(PathBuf, Claim)>,
    #[serde(skip)]
    page: Page,
}

impl Ledger {
    /// For a run of `cases`. What an earlier one left in `folder` is moved aside.
    pub(crate) fn begin(
        plan: &Plan,
        cases: &[&Case],
        folder: Option<&Path>,
    ) -> Result<Self, Failure> {
        let mut ledger = Self::new(plan, cases, folder)?;
        if let Some(folder) = folder {
            folder::move_aside(folder, |name| {
                [RESULTS, JUNIT, PAGE].contains(&name)
                    || Case::ALL.iter().any(|case| case.folder() == name)
            })?;
        }
        ledger.save()?;
        Ok(ledger)
    }

    /// Carries on with the run in `folder`. Of `cases`, which are the user's choice if `chosen` and
    /// else all, those remain that it has yet to run.
    pub(crate) fn resume(
        plan: &Plan,
        cases: &mut Vec<&'static Case>,
        chosen: bool,
        folder: &Path,
    ) -> Result<Self, Failure> {
        let path = folder.join(RESULTS);
        if !path.exists() {
            console::note(format_args!("There is no {}, so the run begins anew", path.display()));
            return Self::begin(plan, cases, Some(folder));
        }
        let mut ledger = Self::new(plan, &[], Some(folder))?;
        let (mut document, earlier) = resume::read(&path)?;
        resume::check(&earlier, &ledger.results(), plan)
            .map_err(|cause| Failure::file(&path, format_args!("cannot resume: {cause}")))?;

        let (cut, done): (Vec<_>, Vec<_>) =
            earlier.cases.iter().partition(|case| resume::was_cut_short(case));
        let mut owed: Vec<_> = cut.iter().map(|case| case.id.clone()).collect();
        owed.extend(earlier.pending.iter().flatten().cloned());
        let is_owed = |id: &str| owed.iter().any(|each| each == id);
        let is_done = |id: &str| done.iter().any(|case| case.id == id);
        // Before there was `pending`, a killed run left no word of what it had meant to do.
        cases.retain(|it| {
            !is_done(it.id) && (chosen || earlier.pending.is_none() || is_owed(it.id))
        });
        let runs = |id: &str| cases.iter().any(|case| case.id == id);

        let pending = Case::ALL.iter().map(|case| case.id).filter(|id| {
            runs(id) || is_owed(id) && !earlier.cases.iter().any(|case| case.id == *id)
        });
        ledger.pending = pending.map(str::to_owned).collect();
        let entries = document["cases"].take().as_array_mut().map(std::mem::take);
        ledger.cases = entries.unwrap_or_default();
        ledger.cases.retain(|case| !runs(case["id"].as_str().unwrap_or_default()));
        let mut resumed = document["resumed"].as_array().cloned().unwrap_or_default();
        resumed.push(ledger.head["started"].clone());
        (ledger.head["started"], ledger.head["resumed"]) =
            (document["started"].take(), resumed.into());

        let is_in_the_way = |name: &str| cases.iter().any(|case| case.folder() == name);
        if let Some(aside) = folder::move_aside(folder, is_in_the_way)? {
            let copy = aside.join(RESULTS);
            std::fs::copy(&path, &copy).map_err(|error| Failure::writing(&copy, error))?;
        }
        ledger.save()?;
        Ok(ledger)
    }

    fn new(plan: &Plan, cases: &[&Case], folder: Option<&Path>) -> Result<Self, Failure> {
        let mut bench = resolved::bench(&plan.bench, &[]).map_err(Failure::input)?;
        // The control's commands may hold a PIN, and its port may change with a restart.
        bench["module"].as_object_mut().and_then(|module| module.shift_remove("control"));
        bench["module"]["virtual"].as_object_mut().and_then(|it| it.shift_remove("faults"));
        let head = json!({
            "format": FORMAT,
            "version": VERSION,
            "started": humantime::format_rfc3339_seconds(SystemTime::now()).to_string(),
            "resumed": [],
            "seed": plan.seed,
            "faults": plan.faults.iter().map(ToString::to_string).collect::<Vec<_>>(),
            "bench": bench,
        });
        let claimed = |folder: &Path| Claim::on(folder).map(|claim| (folder.to_owned(), claim));
        Ok(Self {
            head,
            pending: cases.iter().map(|case| case.id.to_owned()).collect(),
            cases: Vec::new(),
            folder: folder.map(claimed).transpose()?,
            page: Page::default(),
        })
    }

    pub(crate) fn add(&mut self, entry: &Entry) {
        self.pending.retain(|id| id != entry.result.id);
        self.cases.push(to_json(entry));
        self.cases.sort_by_key(|case| Case::ALL.iter().position(|each| case["id"] == each.id));
    }

    pub(crate) fn results(&self) -> Results {
        Results::deserialize(to_json(self)).expect("each case was read or written in this form")
    }

    /// Writes all three files, even if one fails.
    pub(crate) fn save(&mut self) -> Result<(), Failure> {
        let Some((folder, _)) = &self.folder else { return Ok(()) };
        let (results, text) = (self.results(), format!("{:#}\n", to_json(self)));
        let page = self.page.render(&results, |case| {
            let known = Case::ALL.iter().find(|known| known.id == case.id)?;
            File::open(folder.join(known.folder()).join(EVENTS)).ok().map(BufReader::new)
        });
        // In this order, whatever `results.json` holds is in the reports too.
        let written = [(PAGE, page), (JUNIT, junit(&results)), (RESULTS, printable(&text).into())]
            .map(|(name, text)| replace_file(&folder.join(name), &text));
        written.into_iter().rev().collect()
    }

    /// Where the page is.
    pub(crate) fn page_path(&self) -> Option<PathBuf> {
        self.folder.as_ref().map(|(folder, _)| folder.join(PAGE))
    }
}
