/// <reference path="../modules.d.ts" />
/** The package's public API. The types from `#wasm` are generated from the Rust ones. */
export type { Controls, Progress } from "./controls";
export { type ErrorCode, PhoenixError } from "./errors";
export type {
  AnchorRow,
  Bytes,
  Input,
  Inputs,
  LoggedClock,
  LoggedMeasurement,
  LoggedReference,
  MeasurementRow,
  NamedData,
  Records,
  ReferenceRow,
} from "./inputs";
export { preload } from "./preload";
export { type Options, reconstruct } from "./reconstruct";
export { type ExportOptions, type Reconstruction, type RerunOptions, STATUSES } from "./result";
export * from "./tools";
export { setWorkerUrl, standBy } from "./workers";
export type { Usage } from "../worker/service";
export type {
  AnchorPoint,
  ByteAccount,
  ByteOrder,
  Catalogue,
  CField,
  ClockReading,
  Columns,
  CStruct,
  CurvePoint,
  DateOrder,
  Diagnostic,
  Eviction,
  Exclusion,
  FieldInfo,
  FileKind,
  FileReport,
  FileSettings,
  Format,
  GpsFault,
  GpsOutage,
  Histogram,
  InputSettings,
  LayoutChoices,
  Link,
  ManualReference,
  Method,
  Metrics,
  NamedLayout,
  Period,
  Place,
  Preview,
  PreviewTable,
  Processor,
  Readings,
  ReadingsQuery,
  RecordChoices,
  ReferencePoint,
  Rejection,
  Report,
  SegmentEvidence,
  SegmentReport,
  Settings,
  Severity,
  SimulationConfig,
  SourceEvidence,
  SourceReport,
  Stage,
  Status,
  Summary,
  TableInfo,
  Timing,
  Trace,
  TypedReference,
  Verdict,
} from "#wasm";

export const VERSION: string = PHOENIX_VERSION;
