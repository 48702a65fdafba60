export default function About() {
  return <p>Served from the cache.</p>;
}
