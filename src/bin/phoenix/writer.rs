//! Writes one file of a result as fast as the machine can take it.

use phoenix::output::{Export, OutputFile};
use phoenix::{Reconstruction, Result};
use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::Builder;

const CHUNKS_IN_FLIGHT: usize = 32;
/// A file of up to this many rows stays in the system's cache, for whatever reads it next.
const CACHED_ROWS: usize = 10_000_000;
const WINDOW_BYTES: u64 = 32 << 20;

/// One thread writes while the others spell the next rows.
pub fn write(result: &Reconstruction, file: &OutputFile, path: &Path, report: &mut dyn FnMut(f64)) -> Result<()> {
    let target = &File::create(path)?;
    let (sender, chunks) = mpsc::sync_channel(CHUNKS_IN_FLIGHT);
    let (tell_size, sizes) = mpsc::channel();
    std::thread::scope(|scope| {
        let writer = Builder::new().spawn_scoped(scope, move || write_chunks(target, chunks, tell_size))?;
        if file.rows() > CACHED_ROWS {
            // It only saves time, so it is not missed.
            Builder::new().spawn_scoped(scope, move || release_cache(target, sizes)).ok();
        }
        let mut export = Export::file(file);
        while let Some(chunk) = export.next_chunk(result)? {
            if sender.send(chunk).is_err() {
                break;
            }
            report(export.share_done());
        }
        drop(sender);
        Ok(writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?)
    })
}

fn write_chunks(mut target: &File, chunks: Receiver<Vec<u8>>, tell_size: Sender<u64>) -> std::io::Result<()> {
    let (mut size, mut told) = (0, 0);
    for chunk in chunks {
        target.write_all(&chunk)?;
        size += chunk.len() as u64;
        if size >= told + WINDOW_BYTES {
            told = size;
            tell_size.send(size).ok();
        }
    }
    Ok(())
}

/// Gigabytes of cache push out everything else, and memory that was just in use is quicker to fill than fresh memory.
/// This has a thread of its own, so that a slow disk leaves it behind and holds up nothing.
fn release_cache(target: &File, sizes: Receiver<u64>) {
    let (mut size, mut released) = (0, 0);
    loop {
        match sizes.try_recv() {
            Ok(newer) => size = newer,
            Err(mpsc::TryRecvError::Disconnected) => return,
            Err(mpsc::TryRecvError::Empty) if released + WINDOW_BYTES <= size => {
                released += WINDOW_BYTES;
                release_before(target, released);
            }
            Err(mpsc::TryRecvError::Empty) => size = sizes.recv().unwrap_or(size),
        }
    }
}

/// Starts the bytes before `end` on their way to the disk, and frees those that have arrived.
#[cfg(target_os = "linux")]
fn release_before(target: &File, end: u64) {
    rustix::fs::fadvise(target, 0, std::num::NonZero::new(end), rustix::fs::Advice::DontNeed).ok();
}

#[cfg(not(target_os = "linux"))]
fn release_before(_: &File, _: u64) {}
