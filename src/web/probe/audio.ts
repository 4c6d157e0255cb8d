/** Rendered offline: nothing is played. */
export async function audio(): Promise<number | undefined> {
  const context = new OfflineAudioContext(1, 256, 44_100);
  const tone = context.createOscillator();
  tone.connect(context.destination);
  tone.start();
  const samples = (await context.startRendering()).getChannelData(0);
  return Math.round(samples.reduce((sum, sample) => sum + Math.abs(sample), 0));
}
