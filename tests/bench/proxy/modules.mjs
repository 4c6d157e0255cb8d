/** Hand-assembled wasm filters that do no work of their own, to show what the host charges for each call. */

const I32 = 0x7f;
const sized = (bytes) => [(bytes.length & 127) | 128, bytes.length >> 7, ...bytes];
const text = (string) => sized([...Buffer.from(string)]);
const section = (id, items) => [id, ...sized([items.length, ...items.flat()])];
const constant = (number) => [0x41, (number & 127) | 128, number >> 7];
const type = (count, hasResult) => [0x60, count, ...Array(count).fill(I32), ...(hasResult ? [1, I32] : [0])];

const IMPORTS = [
  ["proxy_get_header_map_pairs", 3],
  ["proxy_get_property", 4],
  ["proxy_replace_header_map_value", 5],
  ["proxy_remove_header_map_value", 3],
  ["proxy_get_shared_data", 5],
  ["proxy_set_shared_data", 5],
];
const DATA = "source\0addressx-stile-verdictx-stile-scorehumanaccept-encoding";
const at = (string) => [DATA.indexOf(string), string.length];
const call = (index, ...numbers) => [...numbers.flatMap(constant), 0x10, index, 0x1a];
const RESULT = [200, 204];

/** Where `malloc` points, and about the size of one of Stile's buckets. */
const BUFFER = [1024, 1100];

/** One of each host call that Stile makes for a request. */
export const CALLS = {
  "read the request's headers": call(0, 0, ...RESULT),
  "read the peer's address": call(1, ...at("source\0address"), ...RESULT),
  "set a header": call(2, 0, ...at("x-stile-verdict"), ...at("human")),
  "remove a header": call(3, 0, ...at("accept-encoding")),
  "read shared data": call(4, ...at("human"), ...RESULT, 208),
  "write shared data": call(5, ...at("human"), ...BUFFER, 0),
};
export const READ_RESPONSE = call(0, 2, ...RESULT);

/** What a navigation needs of the host, whatever is then done with it. */
export const LEAST_CALLS = {
  request: [
    CALLS["read the request's headers"],
    CALLS["read the peer's address"],
    CALLS["set a header"],
    call(2, 0, ...at("x-stile-score"), ...at("human")),
    CALLS["remove a header"],
  ].flat(),
  response: READ_RESPONSE,
};

/** A module with the callbacks that Stile needs, nginx's demands included. They are empty, or only make the `calls`. */
export function emptyModule(calls = {}) {
  const callbacks = [
    ["proxy_abi_version_0_2_1", 0],
    ["malloc", 1, BUFFER[0]],
    ["proxy_on_context_create", 2],
    ["proxy_on_vm_start", 2, 1],
    ["proxy_on_configure", 2, 1, CALLS["write shared data"]],
    ["proxy_on_request_headers", 3, 0, calls.request],
    ["proxy_on_response_headers", 3, 0, calls.response],
    ["proxy_on_response_body", 3, 0],
    ["proxy_on_done", 1, 1],
    ["proxy_on_log", 1],
    ["proxy_on_delete", 1],
  ];
  const types = [
    ...IMPORTS.map(([, count]) => type(count, true)),
    ...callbacks.map(([, count, result]) => type(count, result !== undefined)),
  ];
  const body = ([, , result, code = []]) =>
    sized([0, ...code, ...(result === undefined ? [] : constant(result)), 0x0b]);
  return Buffer.from([
    ...Buffer.from("\0asm\x01\0\0\0"),
    ...section(1, types),
    ...section(
      2,
      IMPORTS.map(([name], index) => [...text("env"), ...text(name), 0, index]),
    ),
    ...section(
      3,
      callbacks.map((_, index) => [IMPORTS.length + index]),
    ),
    ...section(5, [[0, 1]]),
    ...section(7, [
      [...text("memory"), 2, 0],
      ...callbacks.map(([name], index) => [...text(name), 0, IMPORTS.length + index]),
    ]),
    ...section(10, callbacks.map(body)),
    ...section(11, [[0, ...constant(0), 0x0b, ...text(DATA)]]),
  ]);
}
