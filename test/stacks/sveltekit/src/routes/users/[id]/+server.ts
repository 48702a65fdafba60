export function GET({ params }: { params: { id: string } }) {
  if (params.id === '13') throw new Error('unlucky');
  return Response.json(params);
}
