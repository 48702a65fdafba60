export async function GET(_: Request, { params }: { params: Promise<{ id: string }> }) {
  const { id } = await params;
  if (id === '13') throw new Error('unlucky');
  return Response.json({ id });
}
