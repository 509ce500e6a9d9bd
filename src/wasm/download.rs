//! A result's files on their way out. A `Zip` stands apart, so that another worker can compress them meanwhile.

use crate::Reconstruction;
use crate::model::Result;
use crate::output::{Archive, Deflated, Export};
use js_sys::{ArrayBuffer, Uint8Array};
use std::rc::Rc;
use wasm_bindgen::prelude::*;

/// A zip, or files one after the other. It keeps its result, and so can outlive the `Run`.
#[wasm_bindgen]
pub struct Download {
    result: Rc<Reconstruction>,
    export: Export,
    /// The length of the last chunk before it was deflated.
    #[wasm_bindgen(readonly, js_name = inflatedLength)]
    pub inflated_length: u32,
    /// The checksum of the last chunk before it was deflated.
    #[wasm_bindgen(readonly)]
    pub crc: u32,
}

impl Download {
    pub(super) fn new(result: Rc<Reconstruction>, export: Export) -> Self {
        Self { result, export, inflated_length: 0, crc: 0 }
    }
}

#[wasm_bindgen]
impl Download {
    #[wasm_bindgen(js_name = nextChunk, unchecked_return_type = "Uint8Array<ArrayBuffer> | undefined")]
    pub fn next_chunk(&mut self) -> Result<Option<Vec<u8>>> {
        self.export.next_chunk(&self.result)
    }

    /// The next chunk for a `Zip`: as it is for `write`, or deflated for `append`. It is put in `spare` if it fits, since
    /// a browser takes longer to fill a new buffer than to copy into an old one.
    #[wasm_bindgen(js_name = nextForZip, unchecked_return_type = "Uint8Array<ArrayBuffer> | undefined")]
    pub fn next_for_zip(&mut self, deflates: bool, spare: Option<ArrayBuffer>) -> Result<Option<Uint8Array>> {
        let Some(mut chunk) = self.next_chunk()? else { return Ok(None) };
        if deflates {
            let Deflated { blocks, length, crc } = Deflated::of(&chunk, self.file_cells() as u64)?;
            (chunk, self.inflated_length, self.crc) = (blocks, length as u32, crc);
        }
        let length = chunk.len() as u32;
        let buffer = spare
            .filter(|spare| spare.byte_length() >= length)
            .unwrap_or_else(|| ArrayBuffer::new(length + length / 4));
        let bytes = Uint8Array::new_with_byte_offset_and_length(&buffer, 0, length);
        bytes.copy_from(&chunk);
        Ok(Some(bytes))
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
        let Deflated { blocks, length, crc } = Deflated::of(bytes, cells as u64)?;
        self.append(name, cells, blocks, length as u32, crc)
    }

    /// As `write`, for a chunk that the download has deflated.
    #[wasm_bindgen(unchecked_return_type = "Uint8Array<ArrayBuffer>")]
    pub fn append(&mut self, name: &str, cells: f64, blocks: Vec<u8>, length: u32, crc: u32) -> Result<Vec<u8>> {
        let chunk = Deflated { blocks, length: length.into(), crc };
        self.0.as_mut().map_or(Ok(Vec::new()), |archive| archive.write(name, cells as u64, &chunk))
    }

    /// The zip's last bytes. Later calls give none.
    #[wasm_bindgen(unchecked_return_type = "Uint8Array<ArrayBuffer>")]
    pub fn finish(&mut self) -> Result<Vec<u8>> {
        self.0.take().map_or(Ok(Vec::new()), Archive::finish)
    }
}
