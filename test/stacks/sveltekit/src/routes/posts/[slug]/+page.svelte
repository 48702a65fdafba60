<p>A post.</p>
