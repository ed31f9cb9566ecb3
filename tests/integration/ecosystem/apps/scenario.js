// Runs the scenario that the command line names. The exit status says whether it passed.

exports.url = process.env.REDIS_URL;

exports.run = async (scenarios) => {
  // Node exits by itself when nothing is left to wait for, even if a promise has not settled.
  process.exitCode = 1;
  await scenarios[process.argv[2]]();
  process.exit(0);
};

// Resolves to the first `count` values that `subscribe` passes to its callback.
exports.collect = (count, subscribe) => new Promise((resolve) => {
  const values = [];
  subscribe((value) => {
    if (values.push(value) === count) resolve([...values]);
  });
});

exports.until = async (condition) => {
  while (!(await condition())) await new Promise((resolve) => setTimeout(resolve, 10));
};

exports.range = (count) => [...Array(count).keys()];
