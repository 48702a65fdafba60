export const getServerSideProps = async () => ({ props: {} });

export default function Legacy() {
  return <p>From the Pages Router.</p>;
}
