//! Writes the JavaScript bindings of a WebAssembly module, as `wasm-bindgen --target web` does.

use wasm_bindgen_cli_support::Bindgen;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, module, folder, name] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("expected a .wasm file, a folder for the bindings, and their name".into());
    };
    Ok(Bindgen::new().input_path(module).out_name(name).web(true)?.typescript(true).generate(folder)?)
}
