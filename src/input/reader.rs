//! Gathers files, and decodes them by all the layouts among them.

use super::layout::{BUILT_IN_LAYOUTS, Layout};
use super::opened::{Content, Opened};
use super::opener::{Opener, Totals};
use super::outcome::Outcome;
use super::{limits, options, reconcile, table};
use crate::model::{
    Dataset, Diagnostic, Error, ErrorCode, FileKind, InputSettings, Log, Progress, RecordKind, Result, Severity, Stage,
    codes, parallel,
};
use std::collections::BTreeMap;
use std::sync::Arc;

/// Files decoded between two reports of progress.
const BATCH: usize = 32;

/// Takes files one at a time, in any order.
pub struct Reader {
    settings: InputSettings,
    layouts: Vec<Layout>,
    files: Vec<Opened>,
    totals: Totals,
    ahead: Ahead,
}

/// How far [`Reader::decode_ahead`] has come.
#[derive(Default)]
struct Ahead {
    files: usize,
    records: usize,
    layouts: Vec<Layout>,
    has_stopped: bool,
}

impl Reader {
    /// Fails if the settings are invalid.
    pub fn new(settings: &InputSettings) -> Result<Self> {
        options::check(settings)?;
        limits::check_count(settings.layouts.len(), limits::LAYOUTS, "layouts")?;
        let mut layouts = Vec::new();
        for (number, text) in (1..).zip(&settings.layouts) {
            let added = Layout::parse(text).and_then(|layout| add_layout(&mut layouts, layout));
            added.map_err(|error| error.context(format_args!("layout {number} of the settings")))?;
        }
        Ok(Self {
            settings: settings.clone(),
            layouts,
            files: Vec::new(),
            totals: Totals::default(),
            ahead: Ahead::default(),
        })
    }

    /// Fails only past a limit, and then keeps nothing of the file. A bad file becomes a diagnostic.
    pub fn add(&mut self, name: &str, bytes: Vec<u8>) -> Result<()> {
        let mut opener = Opener::new(&self.settings, self.totals);
        opener.open_input(name, bytes)?;
        self.totals = opener.totals;
        self.files.append(&mut opener.files);
        Ok(())
    }

    /// Decodes the dumps added so far, for a caller that would otherwise wait for its next file. It changes no result:
    /// should a layout file still come, they are decoded again.
    pub fn decode_ahead(&mut self) {
        let ahead = &mut self.ahead;
        if ahead.layouts.is_empty() {
            ahead.layouts.clone_from(&self.layouts);
            add_built_in(&mut ahead.layouts);
        }
        for file in &mut self.files[ahead.files..] {
            ahead.has_stopped =
                ahead.has_stopped || ahead.records > limits::RECORDS || !file.decode_ahead(&ahead.layouts);
            ahead.records += file.outcome.record_count();
            ahead.files += 1;
        }
    }

    /// Succeeds even when no file held a record, so that the caller can show why.
    pub fn finish(self, progress: Progress) -> Result<Dataset> {
        let unused = unused_choices(&self.settings, &self.files);
        let typed = self.settings.references.clone();
        let mut dataset = gather(self.decode(progress)?);
        dataset.diagnostics.extend(unused);
        reconcile::add_typed_references(&typed, &mut dataset);
        Ok(dataset)
    }

    /// Has every block of each flash image reported.
    pub(super) fn survey_blocks(&mut self) {
        self.files.iter_mut().for_each(|file| file.outcome.blocks = Some(Vec::new()));
    }

    pub(super) fn decode(mut self, progress: Progress) -> Result<Vec<Outcome>> {
        progress(Stage::Decode, 0.0);
        // Hashes order the files that share a name.
        parallel::map_mut(&mut self.files, Opened::hash);
        self.files.sort_by(|a, b| sort_key(a).cmp(&sort_key(b)));
        self.take_layouts()?;
        if self.layouts != self.ahead.layouts {
            self.files.iter_mut().for_each(Opened::undo_decoding);
        }
        let (total, mut done, mut records) = (self.files.len(), 0, 0);
        for batch in self.files.chunks_mut(BATCH) {
            parallel::map_mut(batch, |file| file.decode(&self.layouts)).into_iter().collect::<Result<()>>()?;
            records += batch.iter().map(|file| file.outcome.record_count()).sum::<usize>();
            limits::check_count(records, limits::RECORDS, "records")?;
            done += batch.len();
            progress(Stage::Decode, done as f64 / total as f64);
        }
        let mut outcomes: Vec<_> = self.files.into_iter().map(|file| file.outcome).collect();
        reconcile::settle(&mut outcomes, self.settings.references.iter().any(|typed| typed.mote.is_none()));
        table::name_records(&mut outcomes, &self.layouts);
        trim_tails(&mut outcomes);
        Ok(outcomes)
    }

    fn take_layouts(&mut self) -> Result<()> {
        for Opened { outcome, content, .. } in &mut self.files {
            let Content::Layout(text) = content else { continue };
            match Layout::parse(text).and_then(|layout| add_layout(&mut self.layouts, layout)) {
                Ok(name) => {
                    outcome.report.layout = Some(name);
                    outcome.accept(FileKind::Layout);
                }
                Err(error) => {
                    let message = format!("This layout was not used: {error}.");
                    outcome.refuse(Diagnostic::new(Severity::Critical, codes::LAYOUT_INVALID, message));
                }
            }
            limits::check_count(self.layouts.len(), limits::LAYOUTS, "layouts")?;
        }
        add_built_in(&mut self.layouts);
        let chosen = self.settings.files.values().chain([&self.settings.all]).filter_map(|one| one.layout.as_ref());
        let known: Vec<_> = self.layouts.iter().map(|layout| layout.name.as_str()).collect();
        match chosen.into_iter().find(|name| !known.contains(&name.as_str())) {
            Some(name) => {
                let message = format!("no layout is named `{name}`: expected {}", known.join(" or "));
                Err(Error::new(ErrorCode::InvalidSettings, message))
            }
            None => Ok(()),
        }
    }
}

fn sort_key(file: &Opened) -> (&str, &str, &str) {
    let report = &file.outcome.report;
    (&report.name, &report.blake3, &report.input)
}

/// Those whose names the user's layouts have not taken.
fn add_built_in(layouts: &mut Vec<Layout>) {
    for (name, _) in BUILT_IN_LAYOUTS {
        if layouts.iter().all(|layout| layout.name != name) {
            layouts.extend(Layout::built_in(name));
        }
    }
}

/// Gives the layout's name.
fn add_layout(layouts: &mut Vec<Layout>, layout: Layout) -> Result<String> {
    let name = layout.name.clone();
    match layouts.iter().find(|other| other.name == name) {
        Some(other) if *other != layout => {
            return Err(Error::new(ErrorCode::InvalidLayout, format!("a different layout is also named `{name}`")));
        }
        Some(_) => {}
        None => layouts.push(layout),
    }
    Ok(name)
}

/// A variable tail has a column for every element that could fit. Keeps those that some record has.
fn trim_tails(outcomes: &mut [Outcome]) {
    let mut longest = BTreeMap::<String, usize>::new();
    for (log, lens) in outcomes.iter().flat_map(|outcome| outcome.logs.iter().zip(&outcome.longest_records)) {
        for (kind, &len) in log.kinds.iter().zip(lens) {
            let most = longest.entry(kind.name.clone()).or_default();
            *most = usize::from(len).max(*most);
        }
    }
    let mut trimmed = BTreeMap::<*const RecordKind, (Arc<[RecordKind]>, Arc<[RecordKind]>)>::new();
    for log in outcomes.iter_mut().flat_map(|outcome| &mut outcome.logs) {
        let trim = |kind: &RecordKind| {
            let fields = kind.fields.iter().filter(|field| field.needs() <= longest[&kind.name]).cloned().collect();
            RecordKind { name: kind.name.clone(), fields, ..*kind }
        };
        // Keep the old list alive. Its address is the key, and could be reused if it were freed.
        let both = || (log.kinds.clone(), log.kinds.iter().map(trim).collect());
        log.kinds = trimmed.entry(log.kinds.as_ptr()).or_insert_with(both).1.clone();
    }
}

fn gather(outcomes: Vec<Outcome>) -> Dataset {
    let mut dataset = Dataset::default();
    for (file, outcome) in outcomes.into_iter().enumerate() {
        dataset.files.push(outcome.report);
        dataset.logs.extend(outcome.logs.into_iter().map(|log| Log { file, ..log }));
        for mut reference in outcome.references {
            reference.origin = reference.origin.map(|(_, place)| (file, place));
            dataset.references.push(reference);
        }
        dataset.diagnostics.extend(outcome.diagnostics);
    }
    dataset
}

/// Reports the settings that matched nothing, such as a mistyped file name or header.
fn unused_choices(settings: &InputSettings, files: &[Opened]) -> Vec<Diagnostic> {
    let no_file = |key: &&String| !files.iter().any(|file| options::key_matches(key, &file.outcome.report.name));
    let no_table = |header: &&String| {
        !header.is_empty()
            && !files.iter().any(|file| matches!(&file.content, Content::Table(t) if t.has_header(header)))
    };
    let all = settings.files.values().chain([&settings.all]);
    let mapped = all.flat_map(|one| one.columns.values().chain(&one.text_columns));
    let keys = settings
        .files
        .keys()
        .filter(no_file)
        .map(|key| format!("The settings name `{key}`, but no input has that name."));
    let headers =
        mapped.filter(no_table).map(|header| format!("The settings map `{header}`, but no table has that header."));
    keys.chain(headers).map(|message| Diagnostic::new(Severity::Warning, codes::SETTING_UNUSED, message)).collect()
}
