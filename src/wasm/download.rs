//! A result's files on their way out. A `Zip` stands apart, so that another worker can compress them meanwhile.

use crate::Reconstruction;
use crate::model::Result;
use crate::output::{Archive, Export};
use std::rc::Rc;
use wasm_bindgen::prelude::*;

/// A zip, or files one after the other. It keeps its result, and so can outlive the `Run`.
#[wasm_bindgen]
pub struct Download {
    pub(super) result: Rc<Reconstruction>,
    pub(super) export: Export,
}

#[wasm_bindgen]
impl Download {
    #[wasm_bindgen(js_name = nextChunk, unchecked_return_type = "Uint8Array<ArrayBuffer> | undefined")]
    pub fn next_chunk(&mut self) -> Result<Option<Vec<u8>>> {
        self.export.next_chunk(&self.result)
    }

    /// The name of the file that the last chunk is of.
    #[wasm_bindgen(js_name = fileName)]
    pub fn file_name(&self) -> String {
        self.export.current_file().map_or("", |file| file.name()).into()
    }

    /// The size of that file's table.
    #[wasm_bindgen(js_name = fileCells)]
    pub fn file_cells(&self) -> f64 {
        self.export.current_file().map_or(0, |file| file.cells()) as f64
    }

    #[wasm_bindgen(js_name = shareDone)]
    pub fn share_done(&self) -> f64 {
        self.export.share_done()
    }
}

#[wasm_bindgen]
pub struct Zip(Option<Archive>);

impl Default for Zip {
    fn default() -> Self {
        Self::new()
    }
}

#[wasm_bindgen]
impl Zip {
    #[wasm_bindgen(constructor)]
    pub fn new() -> Zip {
        Self(Some(Archive::default()))
    }

    /// Takes a download's next chunk, and gives the zip's next bytes.
    #[wasm_bindgen(unchecked_return_type = "Uint8Array<ArrayBuffer>")]
    pub fn write(&mut self, name: &str, cells: f64, bytes: &[u8]) -> Result<Vec<u8>> {
        self.0.as_mut().map_or(Ok(Vec::new()), |archive| archive.write(name, cells as u64, bytes))
    }

    /// The zip's last bytes. Later calls give none.
    #[wasm_bindgen(unchecked_return_type = "Uint8Array<ArrayBuffer>")]
    pub fn finish(&mut self) -> Result<Vec<u8>> {
        self.0.take().map_or(Ok(Vec::new()), Archive::finish)
    }
}
