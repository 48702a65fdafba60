module.exports = {
  // The packages are installed one folder up.
  turbopack: { root: require('node:path').join(__dirname, '..') },
  rewrites: async () => [{ source: '/articles/:slug', destination: '/posts/:slug' }],
  // One build serves both tests, and the flag stands down once a route that has createMetrics loads.
  ...(process.env.UNDER_FLAG && { experimental: { preloadEntriesOnStart: false } }),
};
