// Grafana's types, as they apply to a file of JSON.
import type { AnnotationQuery, Dashboard, FieldConfig, FieldConfigSource, Panel, TableFieldOptions } from "@grafana/schema";
import type * as barchart from "@grafana/schema/dist/types/raw/composable/barchart/panelcfg/x/types.gen";
import type * as stat from "@grafana/schema/dist/types/raw/composable/stat/panelcfg/x/types.gen";
import type * as table from "@grafana/schema/dist/types/raw/composable/table/panelcfg/x/types.gen";
import type * as timeseries from "@grafana/schema/dist/types/raw/composable/timeseries/panelcfg/x/types.gen";

// JSON holds the values of enums, and not their members.
type Plain<T> = T extends string ? `${T}` : T extends object ? { [K in keyof T]: Plain<T[K]> } : T;

// Grafana fills in the options that a panel leaves out.
type Of<Options, Custom> = Plain<
  Omit<Panel, "options" | "fieldConfig"> & {
    options?: Partial<Options>;
    fieldConfig: Omit<FieldConfigSource, "defaults"> & { defaults: Omit<FieldConfig, "custom"> & { custom?: Partial<Custom> } };
  }
>;

export interface Panels {
  barchart: Of<barchart.Options, barchart.FieldConfig>;
  stat: Of<stat.Options, never>;
  table: Of<table.Options, TableFieldOptions>;
  timeseries: Of<timeseries.Options, timeseries.FieldConfig>;
}

// The schema leaves a query's own keys to its data source.
type Annotation = Omit<AnnotationQuery, "target"> & { target: Record<string, unknown> };
export type Board = Plain<Omit<Dashboard, "annotations"> & { annotations: { list?: Annotation[] } }>;
