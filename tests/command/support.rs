//! A folder of inputs, and the command run in it.

use std::fs;
use std::process::Command;

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for (name, text) in files {
            folder.write(name, text);
        }
        folder
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.0.path().join(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// Reconstructs `log.csv` and `references.csv` into `out`. Gives the summary, or else why it exited with 1.
    pub fn reconstruct(&self, flags: &[&str]) -> Result<String, String> {
        let mut command = Command::new(env!("CARGO_BIN_EXE_phoenix"));
        command.current_dir(self.0.path()).args(["reconstruct", "log.csv", "references.csv", "-o", "out"]);
        let output = command.args(flags).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        match output.status.code() {
            Some(0) => Ok(out),
            Some(1) => Err(err),
            code => panic!("exit code {code:?}: {err}"),
        }
    }

    pub fn report(&self) -> serde_json::Value {
        serde_json::from_str(&self.read("out/report.json")).unwrap()
    }
}
