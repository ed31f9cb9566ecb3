const assert = require('node:assert/strict');
const { WatchError, createClient } = require('redis');
const { collect, range, run, until, url } = require('./scenario');

function connect(options) {
  return createClient({ url, RESP: 3, maintNotifications: 'disabled', ...options }).connect();
}

run({
  async typed_replies() {
    const client = await connect();
    assert.equal((await client.clientInfo()).resp, 3);
    await client.hSet('user', { name: 'Ada', born: 1815 });
    assert.deepEqual({ ...await client.hGetAll('user') }, { name: 'Ada', born: '1815' });
    const ranking = [{ value: 'a', score: 1.5 }, { value: 'b', score: Infinity }];
    await client.zAdd('ranking', ranking);
    assert.deepEqual(await client.zRangeWithScores('ranking', 0, -1), ranking);
    assert.equal(await client.get('missing'), null);
    assert.deepEqual({ ...await client.configGet('databases') }, { databases: '16' });
    assert.match(await client.info('persistence'), /^loading:0\r$/m);
  },

  async default_handshake() {
    const client = await createClient({ url, RESP: 3 }).connect();
    assert.match(await client.sendCommand(['CLIENT', 'INFO']), / lib-name=node-redis lib-ver=5\./);
  },

  async transactions() {
    const [client, rival] = await Promise.all([connect(), connect()]);
    assert.deepEqual(await client.multi().set('n', 1).incr('n').get('n').exec(), ['OK', 2, '2']);
    await client.watch('n');
    await rival.incr('n');
    await assert.rejects(client.multi().del('n').exec(), WatchError);
  },

  // Version 4 of the package, like much application code, keeps a cursor in a Number.
  async cursors_fit_a_number() {
    const client = await connect();
    const names = range(1000).map((i) => `item:${i}`);
    await client.mSet(names.map((name) => [name, '1']));
    const found = new Set();
    let cursor = 0;
    do {
      const page = await client.scan(String(cursor));
      page.keys.forEach((key) => found.add(key));
      cursor = Number(page.cursor);
      assert.ok(Number.isSafeInteger(cursor), page.cursor);
    } while (cursor !== 0);
    assert.deepEqual(found, new Set(names));
  },

  async commands_while_subscribed() {
    const client = await connect();
    let listener;
    const messages = collect(2, (add) => { listener = add; });
    await client.subscribe('news', listener);
    await client.publish('news', 'one');
    assert.equal(await client.incr('n'), 1);
    await client.publish('news', 'two');
    assert.deepEqual(await messages, ['one', 'two']);
  },

  async client_side_cache() {
    const [client, writer] = await Promise.all([connect({ clientSideCache: {} }), connect()]);
    await writer.set('price', 'old');
    assert.deepEqual([await client.get('price'), await client.get('price')], ['old', 'old']);
    assert.equal(client.clientSideCache.stats().hitCount, 1);
    await writer.set('price', 'new');
    await until(async () => await client.get('price') === 'new');
  },
});
