// What a suite is made of. An entry is one run, and the rows of the table that are read from it.
const UNITS = { nanos: 'ns', allocated: 'B', memory: 'B', megabytes: 'MB' };

/** `figure` names one of a workload's results. Lower is better, unless the unit is `%`. */
const row = (title, figure, rest) => ({ title, figure, unit: UNITS[figure] ?? 'ms', ...rest });

/** `workload(libraries, options)` gives `{ library: { figure: value } }`. */
const entry = (workload, options, peers, rows) => ({
  run: (others = peers) => workload(['meterline', ...others], options),
  rows,
});

module.exports = { row, entry };
