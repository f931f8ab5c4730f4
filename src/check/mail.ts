/** Letters to the director, which reads them when the threads have stopped. */
import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import type { Letter } from './messages.js';
import { seat } from './seat.js';

const own: Letter[] = [];

export function send(letter: Letter): void {
  if (seat.port === undefined) own.push(letter);
  else seat.port.postMessage(letter);
}

/** Takes the letters sent since the last call. Each seat's are in order. */
export function collect(ports: readonly MessagePort[]): Letter[] {
  const letters = own.splice(0);
  for (const port of ports) {
    for (let got = receiveMessageOnPort(port); got !== undefined; got = receiveMessageOnPort(port)) {
      letters.push(got.message);
    }
  }
  return letters;
}
