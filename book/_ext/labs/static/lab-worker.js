// Runs peobs_core in Pyodide, off the page's thread. lab.js sends { id, start } once, and then
// { id, name, positions } for each figure. Each gets { id, result } or { id, error } in reply.
"use strict";

let redraw;

async function start({ pyodide: indexURL, archive, libraries }) {
  const steps = libraries.length + 3;
  let done = 0;
  const report = (doing) => postMessage({ progress: { doing, fraction: done++ / steps } });

  report("Loading Python");
  // Pyodide waits for ever if this file is missing or badly served, so try it first.
  await WebAssembly.compileStreaming(fetch(`${indexURL}pyodide.asm.wasm`)).catch(() => {
    throw new Error("Pyodide did not arrive");
  });
  importScripts(`${indexURL}pyodide.js`);
  const pyodide = await loadPyodide({ indexURL });
  for (const library of libraries) {
    report(`Loading ${library}`);
    // A package that fails to load is only reported, not thrown.
    const errors = [];
    await pyodide.loadPackage(library, {
      messageCallback: () => {},
      errorCallback: (error) => errors.push(error),
    });
    if (errors.length) throw new Error(`${library} did not arrive`);
  }

  report("Importing peobs_core");
  const response = await fetch(archive);
  if (!response.ok) throw new Error("peobs_core did not arrive");
  pyodide.unpackArchive(await response.arrayBuffer(), "zip");
  redraw = pyodide.pyimport("peobs_core.labs.web").redraw;
  report("Drawing the first figure");
}

onmessage = async ({ data }) => {
  try {
    const result = data.start
      ? await start(data.start)
      : JSON.parse(redraw(data.name, ...data.positions));
    postMessage({ id: data.id, result });
  } catch (error) {
    const lastLine = String(error?.message ?? error).trim().split("\n").pop();
    postMessage({ id: data.id, error: lastLine });
  }
};
