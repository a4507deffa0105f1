// Compiles WGSL files with Tint, and fails on any error or warning. It needs no driver.
// Usage: node tint.mjs FOLDER FILE..., where the package `webgpu` is installed in FOLDER.
import { readFileSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

const [folder, ...files] = process.argv.slice(2);
const { create } = await import(pathToFileURL(resolve(folder, 'node_modules/webgpu/index.js')));
// Dawn shuts down when this object is collected, so it is kept for the life of the process.
globalThis.gpu = create(['backend=null']);
const device = await (await globalThis.gpu.requestAdapter()).requestDevice();

let failed = 0;
for (const file of files) {
  device.pushErrorScope('validation');
  const module = device.createShaderModule({ code: readFileSync(file, 'utf8') });
  const { messages } = await module.getCompilationInfo();
  const isRejected = (await device.popErrorScope()) !== null || messages.length > 0;
  console.log(`${basename(file)}: ${isRejected ? 'REJECTED' : 'ok'}`);
  for (const { lineNum, type, message } of messages) {
    console.log(`  line ${lineNum}: ${type}: ${message}`);
  }
  failed += isRejected;
}
console.log(`tint: ${files.length - failed} passed, ${failed} failed`);
process.exit(failed > 0 || files.length === 0 ? 1 : 0);
