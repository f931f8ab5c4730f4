/** `{ quick, args }` from the command line, in a contender's process and its threads. */
export const settings = JSON.parse(process.env.BENCH_SETTINGS ?? '{"quick":false,"args":{}}');
