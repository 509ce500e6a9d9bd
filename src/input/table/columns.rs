//! Tells what a table's headers mean.

use crate::input::names::{COLUMN_NAMES, positional};
use crate::input::tuning::LONG_HEADER_LETTERS;
use std::cell::RefCell;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Column {
    Mote,
    Count,
    Clock,
    Sender,
    SenderCount,
    SenderClock,
    Time,
    Date,
    Source,
}

use Column::{Clock, Count, Date, Mote, Sender, SenderClock, SenderCount, Source, Time};

// Each list runs from the surest name to the least sure, in the form that `plain` gives.
const MOTES: &str = "mote moteid node nodeid tosnodeid motenumber nodenumber device deviceid logger loggerid station stationid \
     serial serialnumber serialno sn loggersn deviceserial id";
const COUNTS: &str = "rebootcount rebootcounter reboots reboot rebootnumber rc bootcount bootcounter boots boot bootid \
                      resetcount resetcounter resets restartcount restarts segment segmentid counter count";
const CLOCKS: &str = "localclock localtime localtimestamp localts localticks lc clock moteclock motetime nodeclock nodetime \
                      ticks tick clockticks tickcount basetime uptime uptimems millis micros uptimes uptimeus uptimeseconds \
                      elapsed elapsedms elapseds elapsedtime runtime rtc rtctime loggertime devicetime ms milliseconds";
const TIMES: &str = "unixtime unixts unixtimestamp unix unixseconds unixtimes unixms unixtimems unixmillis epoch epochtime \
                     epochseconds epochs epochms epochmillis posixtime timeutc utc utctime timestamputc datetimeutc \
                     globaltime globalts globaltimestamp globalclock gts gpstime referencetime reftime realtime walltime \
                     wallclock laptoptime pctime hosttime isotime datetime timestampms timems times timesec timeus timestamp time ts";
/// Names for real time that some loggers give their own clock.
const CLOCK_OR_TIME: &str = "timestamp time ts timestampms timems";
/// Names for a time that do not say whose clock gave it.
const ANY_TIME: &str = "isotime datetime timestampms timems times timesec timeus timestamp time ts date day dateutc";
const SOURCES: &str = "source referencesource timesource clocksource";
const RECEIVER_WORDS: &str = "receiver receive recv rx own my local r 1";
const SENDER_WORDS: &str = "sender send tx neighbour neighbor nbr remote peer other heard their s 2";
/// Names that often mean something else.
const DOUBTFUL: &str = "id counter count segment segmentid ms milliseconds elapsed runtime";

impl Column {
    pub const ALL: [Self; 9] = [Mote, Count, Clock, Sender, SenderCount, SenderClock, Time, Date, Source];

    pub fn name(self) -> &'static str {
        COLUMN_NAMES[self as usize]
    }

    fn is_essential(self) -> bool {
        !matches!(self, Date | Source)
    }

    /// How well a header names this column: lower is surer.
    fn rank(self, header: &str) -> Option<usize> {
        let (names, party) = match self {
            Mote | Sender => (MOTES, if self == Mote { RECEIVER_WORDS } else { SENDER_WORDS }),
            Count | SenderCount => (COUNTS, if self == Count { RECEIVER_WORDS } else { SENDER_WORDS }),
            Clock | SenderClock => (CLOCKS, if self == Clock { RECEIVER_WORDS } else { SENDER_WORDS }),
            Time => return position(TIMES, header),
            Date => return position("date day dateutc", header),
            Source => return position(SOURCES, header),
        };
        let splits = party
            .split(' ')
            .flat_map(|word| [header.strip_prefix(word), header.strip_suffix(word)].map(|rest| (word, rest)));
        let qualified = splits.filter_map(|(word, rest)| {
            let rest = rest?;
            match self {
                // "receiver" alone is an id, but "local" and "r" are not.
                Mote | Sender if rest.is_empty() => position("receiver rx sender tx neighbour neighbor peer", word),
                // A single letter is too weak a prefix or suffix: "clocks" does not mean the sender's clock.
                _ if word.len() == 1 && word.parse::<u8>().is_err() => {
                    position("rc lc id", rest).and(position(names, rest))
                }
                Clock | SenderClock => position(names, rest).or(position(CLOCK_OR_TIME, rest)),
                _ => position(names, rest),
            }
        });
        let unqualified = position(names, header).filter(|_| party == RECEIVER_WORDS);
        qualified.map(|rank| 2 * rank + 1).chain(unqualified.map(|rank| 2 * rank)).min()
    }
}

/// A header's [`Column::rank`] for each column. The latest are remembered, since thousands of files may share them.
fn ranks(header: &str) -> [Option<usize>; 9] {
    const MOST_REMEMBERED: usize = 256;
    thread_local! {
        static KNOWN: RefCell<BTreeMap<String, [Option<usize>; 9]>> = const { RefCell::new(BTreeMap::new()) };
    }
    if header.len() >= LONG_HEADER_LETTERS {
        return [None; 9];
    }
    KNOWN.with_borrow_mut(|known| {
        if known.len() > MOST_REMEMBERED {
            known.clear();
        }
        let found = known.get(header).copied();
        found.unwrap_or_else(|| *known.entry(header.into()).or_insert(Column::ALL.map(|column| column.rank(header))))
    })
}

fn position(names: &str, name: &str) -> Option<usize> {
    names.split_ascii_whitespace().position(|known| known == name)
}

/// A header in lower case, without punctuation, a unit in brackets or a zone after a comma.
pub fn plain(header: &str) -> String {
    let name = header.split(['(', '[', ',']).next().filter(|name| !name.is_empty()).unwrap_or(header);
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Whether a header names real time.
pub fn is_time(header: &str) -> bool {
    Time.rank(&plain(header)).or(Date.rank(&plain(header))).is_some()
}

/// Whether a header could as well name the time by the logger's own clock.
pub fn is_any_time(header: &str) -> bool {
    position(ANY_TIME, &plain(header)).is_some()
}

pub fn same_header(a: &str, b: &str) -> bool {
    a.trim().to_lowercase() == b.trim().to_lowercase()
}

/// Where each of Phoenix's columns is in a table.
#[derive(Clone, Default)]
pub struct Columns {
    places: [Option<usize>; 9],
    /// Those that the user mapped.
    chosen: Vec<Column>,
    /// Those that the user says a table lacks. That may be said of all files, so a sure name still counts.
    declined: Vec<Column>,
    /// Those taken from a header that often means something else.
    pub doubtful: Vec<Column>,
    /// One whose header comes twice.
    pub doubled: Option<Column>,
}

impl Columns {
    pub fn find(headers: &[String], mapping: &BTreeMap<String, String>) -> Self {
        let names: Vec<_> = headers.iter().map(|header| plain(header)).collect();
        let mut columns = Self::default();
        for column in Column::ALL {
            let Some(wanted) = mapping.get(column.name()) else { continue };
            let named = headers.iter().position(|header| !wanted.is_empty() && same_header(header, wanted));
            let nameless = |&index: &usize| headers[index].is_empty() && same_header(&positional(index), wanted);
            let place = named.or_else(|| (0..headers.len()).find(nameless));
            // A mapping for all files need not suit this one.
            columns.declined.extend(wanted.is_empty().then_some(column));
            if place.is_some() {
                columns.places[column as usize] = place;
                columns.chosen.push(column);
            }
        }
        let ranks = Vec::from_iter(names.iter().map(|name| ranks(name)));
        for column in Column::ALL {
            columns.take_best(column, &names, |index| ranks[index][column as usize]);
        }
        if columns.get(Clock).is_none() && columns.get(Count).is_some() {
            let time = columns
                .get(Time)
                .filter(|&time| !columns.is_chosen(Time) && position(CLOCK_OR_TIME, &names[time]).is_some());
            columns.places[Time as usize] = columns.get(Time).filter(|_| time.is_none());
            columns.take_best(Clock, &names, |index| position(CLOCK_OR_TIME, &names[index]));
            columns.doubtful.extend(columns.get(Clock).map(|_| Clock));
        }
        // A date beside a clock that is a time of day is part of that clock.
        let dates_clock = columns.get(Clock).is_some_and(|clock| position(ANY_TIME, &names[clock]).is_some());
        if columns.get(Time).is_none() && !columns.is_chosen(Time) && !dates_clock {
            columns.places[Time as usize] = columns.places[Date as usize].take();
        }
        columns
    }

    fn take_best(&mut self, column: Column, names: &[String], rank: impl Fn(usize) -> Option<usize>) {
        let free = (0..names.len())
            .filter(|&index| !self.places.contains(&Some(index)) && names[index].len() < LONG_HEADER_LETTERS);
        let is_sure = |index: &usize| column.is_essential() && position(DOUBTFUL, &names[*index]).is_none();
        let best = free
            .filter(|index| !self.is_declined(column) || is_sure(index))
            .filter_map(|index| Some((rank(index)?, index)))
            .min();
        if let Some((_, index)) = best.filter(|_| !self.is_chosen(column)) {
            self.places[column as usize] = Some(index);
            self.doubtful.extend(position(DOUBTFUL, &names[index]).map(|_| column));
            if !matches!(column, Time | Date | Source) && names[index + 1..].contains(&names[index]) {
                self.doubled = Some(column);
            }
        }
    }

    #[inline]
    pub fn get(&self, column: Column) -> Option<usize> {
        self.places[column as usize]
    }

    /// Takes the column that seemed to hold real time as the logger's own clock.
    pub fn take_time_as_clock(&mut self) {
        self.places[Clock as usize] = self.places[Time as usize].take();
        self.doubtful.push(Clock);
    }

    pub fn forget(&mut self, column: Column) {
        self.places[column as usize] = None;
    }

    pub fn is_chosen(&self, column: Column) -> bool {
        self.chosen.contains(&column)
    }

    pub fn is_declined(&self, column: Column) -> bool {
        self.declined.contains(&column)
    }

    pub fn is_used(&self, index: usize) -> bool {
        self.places.contains(&Some(index))
    }

    pub fn found(&self) -> usize {
        self.places.iter().flatten().count()
    }
}
